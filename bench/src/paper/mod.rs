//! The experiments of the Treedoc paper: revision histories with words or paragraphs as atoms.

mod plot;
mod workload;

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Result, ensure};
use gix_imara_diff::{Algorithm, Diff, Interner, Token};
use treedoc::{Disambiguator, Name, Place, Rank, Site, Tree};

use crate::measure::timed;
use workload::Workload;

const SAMPLES: usize = 200;
/// TIDs are computed for this many atoms, evenly spread, as each costs its length.
const SAMPLED_TIDS: usize = 500;

#[derive(Clone, Copy, PartialEq)]
enum Atoms {
    Words,
    Paragraphs,
}

#[derive(Clone, Copy, Default)]
struct Shape {
    tombstone_share: f64,
    binary_tid_bytes: f64,
    wide_tid_bytes: f64,
}

/// A writer's tree and a reader's, and what was measured of them.
struct Experiment {
    writer: Tree,
    reader: Tree,
    /// Changed only at the positions that the reader's tree gives.
    reader_atoms: Vec<Token>,
    next: Disambiguator,
    /// For each mini-node of this epoch, its level and slot in the 256-ary tree.
    wide: HashMap<u32, (u32, u8)>,
    flat_levels: u32,
    operations: usize,
    /// Since the last sample.
    spent: (f64, usize),
    kilobytes: Vec<(f64, f64)>,
    microseconds: Vec<(f64, f64)>,
    before: Vec<Shape>,
    after: Vec<Shape>,
}

impl Experiment {
    fn new() -> Experiment {
        Experiment {
            writer: Tree::new(0),
            reader: Tree::new(0),
            reader_atoms: Vec::new(),
            next: Disambiguator { site: Site(1), counter: 0 },
            wide: HashMap::new(),
            flat_levels: 0,
            operations: 0,
            spent: (0.0, 0),
            kilobytes: Vec::new(),
            microseconds: Vec::new(),
            before: Vec::new(),
            after: Vec::new(),
        }
    }

    /// One operation for each atom, as in the paper: made by the writer, and applied by the reader.
    fn replace(&mut self, at: usize, deleted: usize, atoms: &[Token]) {
        let (first, inserted) = (self.next.counter, atoms.len());
        let mut places = Vec::with_capacity(inserted);
        let (mut deleted_at, mut inserted_at) = (Vec::with_capacity(deleted), Vec::with_capacity(inserted));
        let ((), time) = timed(|| {
            for _ in 0..deleted {
                let apply = |delete| {
                    _ = self.reader.apply_delete(delete, |gone| deleted_at.push(gone.start)).unwrap()
                };
                self.writer.delete(at..at + 1, apply).unwrap();
            }
            for position in at..at + inserted {
                let place = self.writer.insert(position, self.next, 1).unwrap();
                inserted_at
                    .push(self.reader.apply_insert(self.next, place, &Rank::NONE, 1).unwrap().unwrap().start);
                places.push(place);
                self.next.counter += 1;
            }
        });
        self.follow_reader(&deleted_at, &inserted_at, atoms);
        // A right child takes the next of its parent's 255 slots; any other starts a node one level down.
        for (counter, place) in (first..).zip(places) {
            let spot = match place {
                Place::Gap(_) => (self.flat_levels + 1, 0),
                Place::Right(parent) if self.wide[&parent.counter].1 < 254 => {
                    (self.wide[&parent.counter].0, self.wide[&parent.counter].1 + 1)
                }
                Place::Left(parent) | Place::Right(parent) => (self.wide[&parent.counter].0 + 1, 0),
            };
            self.wide.insert(counter, spot);
        }
        self.operations += deleted + inserted;
        self.spent = (self.spent.0 + time, self.spent.1 + deleted + inserted);
    }

    /// Neighbours go together, as moving the rest of the text for each atom would take minutes.
    fn follow_reader(&mut self, deleted_at: &[usize], inserted_at: &[usize], atoms: &[Token]) {
        for run in deleted_at.chunk_by(|one, next| one == next) {
            self.reader_atoms.drain(run[0]..run[0] + run.len());
        }
        let mut atoms = atoms.iter().copied();
        for run in inserted_at.chunk_by(|one, next| one + 1 == *next) {
            self.reader_atoms.splice(run[0]..run[0], atoms.by_ref().take(run.len()));
        }
    }

    fn sample(&mut self, revision: usize) {
        self.kilobytes.push((revision as f64, self.writer.heap_bytes() as f64 / 1e3));
        if let (milliseconds, operations @ 1..) = std::mem::take(&mut self.spent) {
            self.microseconds.push((revision as f64, milliseconds * 1e3 / operations as f64));
        }
    }

    fn shape(&self) -> Shape {
        let tree = &self.writer;
        let names: Vec<Name> = (0..tree.len())
            .step_by(tree.len() / SAMPLED_TIDS + 1)
            .filter_map(|at| tree.name_at(at))
            .collect();
        let mean = |size: &dyn Fn(Name) -> f64| {
            names.iter().map(|name| size(*name)).sum::<f64>() / names.len().max(1) as f64
        };
        Shape {
            tombstone_share: tree.tombstones() as f64 / (tree.len() + tree.tombstones()).max(1) as f64,
            binary_tid_bytes: mean(&|name| tree.tid(name).map_or(0, |tid| tid.steps().len()) as f64 / 8.0),
            wide_tid_bytes: mean(&|name| match name {
                Name::Flat(_) => self.flat_levels.into(),
                Name::Node(node) => self.wide[&node.counter].0.into(),
            }),
        }
    }

    fn flatten(&mut self, revision: usize) {
        self.before.push(self.shape());
        self.writer.flatten();
        self.reader.flatten();
        self.wide.clear();
        self.flat_levels = self.writer.len().checked_ilog(256).map_or(0, |levels| levels + 1);
        self.after.push(self.shape());
        self.sample(revision);
    }
}

/// Replays the workload twice at once: flattening only at the end, and periodically.
fn replay(workload: &Workload, atoms: Atoms) -> Result<[Experiment; 2]> {
    let mut experiments = [Experiment::new(), Experiment::new()];
    let (mut interner, mut diff) = (Interner::<String>::new(0), Diff::default());
    let (mut split, mut current) = (HashMap::<u32, Vec<Token>>::new(), Vec::<Token>::new());
    for (revision, paragraphs) in (1..).zip(&workload.revisions) {
        let mut next = Vec::with_capacity(current.len());
        for &paragraph in paragraphs {
            next.extend_from_slice(split.entry(paragraph).or_insert_with(|| {
                let pieces = workload.paragraphs[paragraph as usize]
                    .split_inclusive(|c| c == ' ' && atoms == Atoms::Words);
                pieces.map(|piece| interner.intern(piece.to_owned())).collect()
            }));
        }
        diff.compute_with(Algorithm::Myers, &current, &next, interner.num_tokens());
        for hunk in diff.hunks() {
            let (at, inserted) =
                (hunk.after.start as usize, &next[hunk.after.start as usize..hunk.after.end as usize]);
            experiments.iter_mut().for_each(|experiment| experiment.replace(at, hunk.before.len(), inserted));
        }
        current = next;
        let (periodic, last) = (revision % workload.flatten_every == 0, revision == workload.revisions.len());
        for (experiment, flattens) in experiments.iter_mut().zip([last, periodic]) {
            ensure!(experiment.reader.len() == current.len(), "a tree has the wrong length");
            if flattens || revision % workload.revisions.len().div_ceil(SAMPLES) == 0 {
                experiment.sample(revision);
            }
            if flattens {
                experiment.flatten(revision);
            }
        }
    }
    experiments[0].kilobytes.pop();
    for experiment in &experiments {
        let text: String = experiment.reader_atoms.iter().map(|token| interner[*token].as_str()).collect();
        ensure!(text == workload.end_text, "the reader ends with the wrong text");
    }
    Ok(experiments)
}

pub fn run(traces: &Path, plots: &Path) -> Result<()> {
    std::fs::create_dir_all(plots)?;
    let workloads = [Workload::recorded(&traces.join("awesome-revisions.json.gz"))?, Workload::synthetic()];
    for Workload { name, revisions, end_text, flatten_every, .. } in &workloads {
        println!(
            "{name}: {} revisions, {} bytes at the end, a flatten every {flatten_every}",
            revisions.len(),
            end_text.len()
        );
    }
    println!(
        "\n| History | Atoms | Flatten | Operations | µs each | Tombstones | Binary TID, bytes | 256-ary TID, bytes |"
    );
    println!("|---|---|---|{}", "---:|".repeat(5));
    for workload in &workloads {
        let mut panels = Vec::new();
        for (atoms, label) in [(Atoms::Paragraphs, "paragraphs"), (Atoms::Words, "words")] {
            let experiments = replay(workload, atoms)?;
            for (experiment, when) in experiments.iter().zip(["at the end", "periodic"]) {
                let change = |field: fn(&Shape) -> f64| {
                    let mean = |shapes: &[Shape]| shapes.iter().map(field).sum::<f64>() / shapes.len() as f64;
                    format!("{:.1} → {:.1}", mean(&experiment.before), mean(&experiment.after))
                };
                println!(
                    "| {} | {label} | {when} | {} | {:.2} | {}% | {} | {} |",
                    workload.name,
                    experiment.operations,
                    crate::measure::median(experiment.microseconds.iter().map(|(_, time)| *time)),
                    change(|shape| shape.tombstone_share * 100.0),
                    change(|shape| shape.binary_tid_bytes),
                    change(|shape| shape.wide_tid_bytes),
                );
            }
            let [never, periodic] = experiments;
            panels.push((format!("Size of the tree in KB, {label}"), [never.kilobytes, periodic.kilobytes]));
            panels.push((format!("µs per operation, {label}"), [never.microseconds, periodic.microseconds]));
        }
        plot::draw(&plots.join(format!("{}.svg", workload.name)), workload.name, &panels)?;
    }
    println!("\nThe plots are in {}.", plots.display());
    Ok(())
}
