//! Where two long texts plainly correspond: at short passages that occur once in each.

use xxhash_rust::xxh3::xxh3_64;

use super::hunks::is_between_words;

const PASSAGE_BYTES: usize = 32;
/// One passage in this many is a landmark. Its content decides, so both texts pick the same ones.
const RARITY: u64 = 64;

/// Pairs of an offset in `old` and one in `new`, both rising, and all between words.
pub(super) fn cuts(old: &str, new: &str) -> Vec<(usize, usize)> {
    let (in_old, in_new) = (unique_landmarks(old), unique_landmarks(new));
    let partner = |&(hash, at): &(u64, usize)| {
        let found = in_new.binary_search_by_key(&hash, |landmark| landmark.0).ok()?;
        Some((at as u64, in_new[found].1))
    };
    let mut pairs: Vec<(u64, usize)> = in_old.iter().filter_map(partner).collect();
    pairs.sort_unstable();
    longest_rising(&pairs)
}

/// The hash and the end of each, sorted by hash.
fn unique_landmarks(text: &str) -> Vec<(u64, usize)> {
    let (mut landmarks, mut end) = (Vec::new(), PASSAGE_BYTES);
    while end < text.len() {
        let hash = xxh3_64(&text.as_bytes()[end - PASSAGE_BYTES..end]);
        let is_landmark = hash.is_multiple_of(RARITY) && is_between_words(text, end);
        landmarks.extend(is_landmark.then_some((hash, end)));
        end += if is_landmark { PASSAGE_BYTES } else { 1 };
    }
    landmarks.sort_unstable();
    landmarks.chunk_by(|a, b| a.0 == b.0).filter(|equal| equal.len() == 1).map(|equal| equal[0]).collect()
}

/// The most pairs whose second offsets rise too. The others belong to text that has moved.
fn longest_rising(pairs: &[(u64, usize)]) -> Vec<(usize, usize)> {
    // `ends[n]` is the pair that ends a chain of n + 1 at the lowest offset.
    let (mut ends, mut previous) = (Vec::<usize>::new(), Vec::new());
    for (index, pair) in pairs.iter().enumerate() {
        let length = ends.partition_point(|end| pairs[*end].1 < pair.1);
        previous.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        match ends.get_mut(length) {
            Some(end) => *end = index,
            None => ends.push(index),
        }
    }
    let backwards = std::iter::successors(ends.last().copied(), |index| previous[*index]);
    let mut chain: Vec<_> = backwards.map(|index| (pairs[index].0 as usize, pairs[index].1)).collect();
    chain.reverse();
    chain
}
