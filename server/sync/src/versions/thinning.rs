//! Keeps the versions few and small.

use super::{NEVER, Piece, Step, Versions};

const MOST_VERSIONS: usize = 500;
/// These stay in any case, as a tool may be at work on one.
const LATEST_VERSIONS: usize = 50;
const KEPT_FOR_MS: u64 = 90 * 24 * 3600 * 1000;
const MOST_DELETED_BYTES: usize = 4 << 20;

impl Versions {
    pub(super) fn thin_out(&mut self, now: u64) {
        if self.versions.len() > MOST_VERSIONS {
            // The longer the file has held a version, the likelier that an editor has it.
            let lifetime =
                |index: &usize| self.versions[index + 1].written.abs_diff(self.versions[*index].written);
            let spare = (1..MOST_VERSIONS - LATEST_VERSIONS)
                .filter(|index| self.versions[*index].step != self.last_origin)
                .min_by_key(lifetime);
            self.versions.remove(spare.unwrap_or(0));
        }
        while self.versions.len() > 2 {
            let oldest = self.versions[0].step;
            let deleted = self.pieces.iter().filter(|piece| piece.died > oldest && piece.died != NEVER);
            let is_heavy = deleted.map(|piece| piece.text.len()).sum::<usize>() > MOST_DELETED_BYTES;
            let is_old = self.versions.len() > LATEST_VERSIONS
                && now.saturating_sub(self.versions[1].written) > KEPT_FOR_MS;
            if !is_heavy && !is_old {
                break;
            }
            self.versions.remove(0);
        }
        self.last_origin = self.last_origin.max(self.versions[0].step);
        self.tidy();
    }

    /// Drops the pieces that no version has, and joins those that none tells apart.
    pub(super) fn tidy(&mut self) {
        let rounded = |step: Step| match self.versions.partition_point(|version| version.step < step) {
            0 => 0,
            index => self.versions.get(index).map_or(step, |version| version.step),
        };
        let mut pieces: Vec<Piece> = Vec::new();
        for mut piece in std::mem::take(&mut self.pieces) {
            piece.born = rounded(piece.born);
            piece.died = rounded(piece.died);
            let stamps = |piece: &Piece| (piece.born, piece.died, piece.is_fresh);
            match pieces.last_mut() {
                _ if piece.born == piece.died || (piece.text.is_empty() && !piece.is_fresh) => {}
                Some(last) if stamps(last) == stamps(&piece) => last.text.push_str(&piece.text),
                _ => pieces.push(piece),
            }
        }
        self.pieces = pieces;
    }
}
