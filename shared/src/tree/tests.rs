//! Compares the real tree with a naive one that has one node for each atom.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::{Delete, Disambiguator, Epoch, Insert, Name, Op, Outcome, Place, Rank, Replica, Site};

#[derive(Clone, Default)]
struct Naive {
    epoch: Epoch,
    width: u32,
    atoms: BTreeMap<Name, char>,
    children: BTreeMap<Place, BTreeSet<(Rank, Disambiguator)>>,
    dead: BTreeSet<Name>,
}

#[derive(PartialEq)]
enum Step {
    Enter,
    Visit,
    Leave,
}

fn single_atoms(op: &Op) -> Vec<Op> {
    let mut ops = vec![op.clone()];
    while let Some(rest) = ops.last_mut().unwrap().split_off(1) {
        ops.push(rest);
    }
    ops
}

impl Naive {
    fn new(epoch: Epoch, text: &str) -> Naive {
        let atoms: BTreeMap<_, _> = (0..).map(Name::Flat).zip(text.chars()).collect();
        Naive { epoch, width: atoms.len() as u32, atoms, ..Naive::default() }
    }

    fn apply(&mut self, op: &Op) {
        for op in single_atoms(op) {
            match op {
                Op::Insert(insert) => {
                    self.atoms.insert(Name::Node(insert.name), insert.text().chars().next().unwrap());
                    self.children.entry(insert.place).or_default().insert((insert.rank, insert.name));
                }
                Op::Delete(delete) => drop(self.dead.insert(delete.first)),
                Op::Set(_) => unreachable!(),
            }
        }
    }

    fn below(&self, place: Place, steps: &mut Vec<(Step, Name)>) {
        for &(_, node) in self.children.get(&place).into_iter().flatten() {
            steps.push((Step::Enter, Name::Node(node)));
            self.below(Place::Left(node), steps);
            steps.push((Step::Visit, Name::Node(node)));
            self.below(Place::Right(node), steps);
            steps.push((Step::Leave, Name::Node(node)));
        }
    }

    fn walk(&self) -> Vec<(Step, Name)> {
        let mut steps = Vec::new();
        for gap in 0..=self.width {
            self.below(Place::Gap(gap), &mut steps);
            steps.extend((gap < self.width).then_some((Step::Visit, Name::Flat(gap))));
        }
        steps
    }

    fn order(&self) -> Vec<Name> {
        self.walk().into_iter().filter(|(step, _)| *step == Step::Visit).map(|(_, name)| name).collect()
    }

    fn visible(&self) -> Vec<Name> {
        self.order().into_iter().filter(|name| !self.dead.contains(name)).collect()
    }

    fn text(&self) -> String {
        self.visible().iter().map(|name| self.atoms[name]).collect()
    }

    fn place_for(&self, position: usize) -> Place {
        let mut place = match position.checked_sub(1).map(|before| self.visible()[before]) {
            None => Place::Gap(0),
            Some(Name::Flat(index)) => Place::Gap(index + 1),
            Some(Name::Node(node)) => Place::Right(node),
        };
        while let Some((_, first)) =
            self.children.get(&place).and_then(BTreeSet::first).filter(|c| c.0.is_empty())
        {
            place = Place::Left(*first);
        }
        place
    }

    fn translate(&self, op: Op) -> Option<Op> {
        match op {
            Op::Delete(delete) if !self.atoms.contains_key(&delete.first) => Some(op),
            Op::Delete(delete) => {
                let index = self.visible().iter().position(|name| *name == delete.first)?;
                Some(Op::Delete(Delete { first: Name::Flat(index as u32), len: 1 }))
            }
            Op::Insert(Insert { name, .. }) if self.atoms.contains_key(&Name::Node(name)) => None,
            Op::Insert(Insert { place: Place::Left(parent) | Place::Right(parent), .. })
                if !self.atoms.contains_key(&Name::Node(parent)) =>
            {
                Some(op)
            }
            Op::Insert(ref insert) => {
                let mut probe = self.clone();
                probe.apply(&op);
                let (mut gap, mut steps) = (0, 0);
                for (step, name) in
                    probe.walk().into_iter().take_while(|(_, name)| *name != Name::Node(insert.name))
                {
                    let survives = step == Step::Visit && !self.dead.contains(&name);
                    (gap, steps) = if survives { (gap + 1, 0) } else { (gap, steps + 1) };
                }
                let rank =
                    if steps > 0 { insert.rank.prefixed(self.epoch, steps) } else { insert.rank.clone() };
                Some(Op::Insert(Insert::new(insert.name, Place::Gap(gap), rank, insert.text())))
            }
            Op::Set(_) => unreachable!(),
        }
    }
}

struct Pair {
    real: Replica,
    naive: Naive,
    /// All that this site holds of the epoch, in causal order.
    ops: Vec<Op>,
}

impl Pair {
    fn new(site: u64, text: &str) -> Pair {
        Pair { real: Replica::new(Site(site), text), naive: Naive::new(Epoch(0), text), ops: Vec::new() }
    }

    fn apply(&mut self, op: &Op) {
        let outcome = self.real.apply(op).unwrap();
        assert_ne!(outcome, Outcome::Waiting);
        self.naive.apply(op);
        self.ops.extend((outcome == Outcome::Applied).then(|| op.clone()));
    }

    fn edit_at_random(&mut self, rng: &mut Rng, caret: &mut usize) {
        let len = self.real.text().len();
        *caret = if rng.bool() { rng.usize(..=len) } else { len.min(*caret) };
        let removed = if rng.u8(..3) == 0 { rng.usize(..=(*caret).min(6)) } else { 0 };
        let text: String =
            (0..rng.usize(..4)).map(|_| rng.choice(['a', 'é', '字', '😀', '\n']).unwrap()).collect();
        *caret -= removed;
        let doomed = self.naive.visible()[*caret..*caret + removed].to_vec();
        let mut deleted = Vec::new();
        for op in self.real.edit(*caret..*caret + removed, &text).unwrap().to_vec() {
            match &op {
                Op::Insert(insert) => assert_eq!(insert.place, self.naive.place_for(*caret)),
                Op::Delete(delete) => deleted.extend((0..delete.len).map(|at| delete.first.plus(at))),
                Op::Set(_) => unreachable!(),
            }
            self.naive.apply(&op);
            if !self.ops.last_mut().is_some_and(|last| last.merge(&op)) {
                self.ops.push(op);
            }
        }
        assert_eq!(deleted, doomed);
        *caret += text.chars().count();
    }

    fn compare(&self) {
        let tree = self.real.tree();
        tree.check();
        assert_eq!(self.real.text().to_string(), self.naive.text());
        let order: Vec<Name> =
            tree.runs(0).flat_map(|run| (0..run.len as u32).map(move |at| run.first.plus(at))).collect();
        assert_eq!(order, self.naive.order());
        assert_eq!(tree.tombstones(), self.naive.dead.len());
        for (position, name) in self.naive.visible().into_iter().enumerate() {
            assert_eq!((tree.name_at(position), tree.position_after(name)), (Some(name), Some(position + 1)));
        }
    }

    /// Crosses the flatten of `cyan`, which this site need not have seen all of.
    fn cross(&mut self, cyan: &Pair) {
        cyan.ops.iter().for_each(|op| self.apply(op));
        let text = self.real.text().to_string();
        let held = std::mem::take(&mut self.ops);
        let mut black = held.iter().map(|op| ((), op.clone())).collect();
        cyan.real.tree().translate(&mut black);
        let expected: Vec<Op> =
            held.iter().flat_map(single_atoms).filter_map(|op| cyan.naive.translate(op)).collect();
        assert_eq!(black.iter().flat_map(|(_, op)| single_atoms(op)).collect::<Vec<_>>(), expected);

        let carried =
            self.real.tree().carried_over(cyan.real.tree(), black.iter().map(|(_, op)| op)).unwrap();
        let next = self.real.next;
        self.real = cyan.real.clone();
        self.real.next = next;
        self.real.flatten();
        self.naive = Naive::new(cyan.naive.epoch.next(), &cyan.naive.text());
        black.iter().for_each(|(_, op)| self.apply(op));
        assert_eq!(self.real.text().to_string(), text, "a flatten changed the text");
        // Applying the operations and carrying the tree over must give the same, now and under later edits.
        self.real.tree = carried;
        self.compare();
    }
}

#[test]
fn the_real_tree_agrees_with_the_naive_one_through_edits_and_flattens() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let start = ["", "héllo 世界 🌍"][seed as usize % 2];
        let mut core = Pair::new(0, start);
        let mut sites: Vec<Pair> = (0..rng.usize(2..5)).map(|_| Pair::new(rng.u64(1..), start)).collect();
        let mut carets = vec![0; sites.len()];
        let flatten_odds = rng.u32(8..80);
        for _ in 0..120 {
            let (index, other) = (rng.usize(..sites.len()), rng.usize(..sites.len()));
            let mut some_ops = sites[other].ops[..rng.usize(..=sites[other].ops.len())].to_vec();
            some_ops.last_mut().map(|last| last.split_off(rng.u32(..4)));
            match rng.u8(..8) {
                _ if rng.u32(..flatten_odds) == 0 => {
                    sites.iter_mut().for_each(|site| site.cross(&core));
                    core.real.flatten();
                    (core.naive, core.ops) =
                        (Naive::new(core.naive.epoch.next(), &core.naive.text()), Vec::new());
                }
                0 => some_ops.iter().for_each(|op| core.apply(op)),
                1 | 2 => some_ops.iter().for_each(|op| sites[index].apply(op)),
                _ => sites[index].edit_at_random(&mut rng, &mut carets[index]),
            }
            sites[index].compare();
        }
        core.compare();
    }
}

#[test]
fn the_papers_tree_has_the_papers_tids() {
    let mut replica = Replica::new(Site(1), "");
    for (position, atom) in [(0, "c"), (0, "b"), (0, "a"), (3, "e"), (3, "d"), (5, "f")] {
        replica.edit(position..position, atom).unwrap();
    }
    let tids = |replica: &Replica| -> Vec<String> {
        (0..6)
            .map(|at| replica.tree().tid(replica.tree().name_at(at).unwrap()).unwrap().to_string())
            .collect()
    };
    assert_eq!(replica.text(), "abcdef");
    assert_eq!(tids(&replica), ["00", "0", "", "10", "1", "11"]);
    replica.flatten();
    assert_eq!(tids(&replica), ["00", "0", "", "10", "1", "11"]);
    replica.edit(3..3, "xy").unwrap();
    assert_eq!(tids(&replica)[3..5], ["100", "1001"]);
}

#[test]
fn operations_in_any_order_give_the_same_tree() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let (mut writer, mut caret) = (Pair::new(1, "añb"), 0);
        (0..60).for_each(|_| writer.edit_at_random(&mut rng, &mut caret));
        let mut ops: Vec<Op> = writer.ops.iter().flat_map(single_atoms).chain(writer.ops.clone()).collect();
        rng.shuffle(&mut ops);
        let mut reader = Replica::new(Site(2), "añb");
        ops.iter().try_for_each(|op| reader.apply(op).map(drop)).unwrap();
        assert!(reader.backlog.is_empty());
        Pair { real: reader, ..writer }.compare();
    }
}

#[test]
fn nothing_recurses_on_a_tree_that_is_a_million_deep() {
    let mut cyan = Replica::new(Site(1), "");
    let mut early = cyan.clone();
    early.next.site = Site(0);
    for _ in 0..1_000_000 {
        cyan.edit(0..0, "x").unwrap();
    }
    let deepest = cyan.tree().name_at(0).unwrap();
    assert_eq!(cyan.tree().tid(deepest).unwrap().steps().len(), 999_999);
    cyan.apply(&early.edit(0..0, "<").unwrap()[0]).unwrap();
    assert_eq!(cyan.text().slice(0..2), "<x");

    let black = cyan.clone().edit(1..1, "y").unwrap()[0].clone();
    let mut black = [((), black)].into();
    cyan.tree().translate(&mut black);
    let [(_, Op::Insert(moved))] = black.make_contiguous() else { panic!("one insert") };
    assert_eq!(moved.place, Place::Gap(1));
}
