//! Inputs below the limits on which a quadratic algorithm would take hours.

use std::sync::mpsc;
use std::time::Duration;

use treedoc::diff::{self, Replacement};
use treedoc::sync::{Author, Ledger, Nebula};
use treedoc::{Delete, Epoch, Name, Op, Place, Site};

use crate::setup::{insert, name};
use crate::support::{Server, site, text};

/// The limit only ends a failing test; it is not a speed target.
fn finishes(work: impl FnOnce() + Send + 'static) {
    let (done, finished) = mpsc::channel();
    std::thread::spawn(move || {
        work();
        done.send(()).unwrap();
    });
    finished.recv_timeout(Duration::from_secs(120)).expect("the work failed, or never finished");
}

fn csv(seed: u64, bytes: usize) -> String {
    let (mut random, mut text) = (fastrand::Rng::with_seed(seed), String::new());
    for cell in 1.. {
        if text.len() >= bytes {
            break;
        }
        text += &format!("{}{}", random.u8(..100), if cell % 8 == 0 { '\n' } else { ',' });
    }
    text
}

/// Checks that the edits lead to `new`, and gives how many scalars they remove and add.
fn diff_size(old: &str, new: &str) -> usize {
    let size = |edits: Vec<Replacement>| {
        let (mut rest, mut at, mut result, mut size) = (old.chars(), 0, String::new(), 0);
        assert!(edits.len() <= 1 << 16);
        for Replacement { range, text } in edits {
            result.extend(rest.by_ref().take(range.start - at));
            rest.by_ref().take(range.len()).for_each(drop);
            result += text;
            (at, size) = (range.end, size + range.len() + text.chars().count());
        }
        result.extend(rest);
        assert!(result == new);
        size
    };
    size(diff::words(old, new));
    size(diff::scalars(old, new))
}

#[test]
fn any_rewrite_of_the_largest_document_finishes() {
    finishes(|| {
        const BYTES: usize = 16 << 20;
        let (old, new) = (csv(1, BYTES), csv(2, BYTES));
        diff_size(&old, &new);
        diff_size(&old.replace('\n', ","), &new.replace('\n', ","));
        diff_size(&old.replace(',', "\n"), &new.replace(',', "\n"));
        diff_size(&old.replace([',', '\n'], "é"), &new.replace([',', '\n'], "é"));
        diff_size(&old, &old.split_inclusive('\n').rev().collect::<String>());
        diff_size(&old, &old.replace('7', "字"));
    });
}

#[test]
fn few_changes_to_a_long_text_stay_small() {
    finishes(|| {
        let numbers = csv(1, 3 << 20);
        for old in [
            numbers.clone(),
            numbers.replace('\n', ","),
            numbers.replace(',', "\n"),
            "the same line\n".repeat(200_000),
            "the same words ".repeat(200_000),
        ] {
            let mut new = old.clone();
            for at in [2_500_000, 1_000_000, 40_000, 7] {
                new.replace_range(at..at + 2, "😀 new");
            }
            assert!(diff_size(&old, &new) <= 100, "{}: {}", &old[..20], diff_size(&old, &new));
        }
        let moved = [&numbers[100_000..], &numbers[..100_000]].concat();
        assert!(diff_size(&numbers, &moved) <= 200_000);
        let short = &numbers[..400_000];
        let widened = short.replace('\n', ",x\n");
        let size = diff_size(short, &widened);
        assert!(size <= 2 * (widened.len() - short.len()), "{size}");
    });
}

#[test]
fn long_texts_of_any_script_are_cut_only_between_scalars() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..40 {
        let alphabet = &["é", "😀", "a", "字", " ", "\n"][..random.usize(1..=6)];
        let mut atoms: Vec<&str> =
            (0..random.usize(..60_000)).map(|_| alphabet[random.usize(..alphabet.len())]).collect();
        let old = atoms.concat();
        for _ in 0..random.usize(..20) {
            let at = random.usize(..=atoms.len());
            let end = atoms.len().min(at + random.usize(..4).pow(7));
            atoms.splice(at..end, std::iter::repeat_n("è", random.usize(..5).pow(7)));
        }
        diff_size(&old, &atoms.concat());
    }
}

#[test]
fn many_offline_edits_merge_onto_a_rewritten_text() {
    finishes(|| {
        let (mut server, mut away, mut other) = (Server::new(), site(1), site(2));
        let base = csv(1, 4 << 20);
        server.write(&mut away, 0..0, &base);
        server.sync(&mut other);
        for line in (0..40_000).rev() {
            away.edit(100 * line..100 * line, " my own words ").unwrap();
        }
        // That the same words stand somewhere in their rewrite does not make mine a repeat.
        server.write(&mut other, 0..base.len(), &(csv(2, 3 << 20) + " my own words " + &csv(3, 1 << 20)));
        server.flatten();
        server.pruned_before = Epoch(1);
        server.sync(&mut away);
        assert_eq!(server.text().matches("my own words").count(), 40_001);
    });
}

const ATOMS: u32 = 100_000;

/// Submits each list as one message to a flat text of [`ATOMS`]. The core, a site that follows it, one
/// that comes after the flatten, and the stored log must all end with `expected`.
fn assert_cheap(messages: Vec<Vec<Op>>, expected: String) {
    finishes(move || {
        let (mut server, mut live) = (Server::new(), site(1));
        server.write(&mut live, 0..0, &"a".repeat(ATOMS as usize));
        server.flatten();
        for ops in messages {
            server.submit_ops(ops).unwrap();
            server.commit();
        }
        server.sync(&mut live);
        server.flatten();
        let (mut late, mut stored) = (Nebula::blank(Site(3), Author(3)), Ledger::default());
        server.sync(&mut late);
        server.log.iter().for_each(|entry| stored.apply_entry(entry).unwrap());
        for found in [server.text(), text(&live), text(&late), stored.replica().text().to_string()] {
            assert!(found == expected);
        }
    });
}

fn deletes(first: Name, len: impl Fn(u32) -> u32) -> Vec<Op> {
    (1..=ATOMS).map(|count| Op::Delete(Delete { first, len: len(count) })).collect()
}

fn a_letter_in_every_gap() -> Vec<Op> {
    (0..ATOMS).map(|gap| insert(name(7, gap), Place::Gap(gap), "x")).collect()
}

#[test]
fn deletes_that_repeat_each_other_cost_no_more_than_one() {
    assert_cheap(
        vec![a_letter_in_every_gap(), deletes(Name::Flat(0), |_| ATOMS)],
        "x".repeat(ATOMS as usize),
    );
}

#[test]
fn deletes_that_each_reach_one_atom_further_cost_that_atom() {
    let growing = deletes(Name::Node(name(7, 0)), |count| count);
    assert_cheap(vec![a_letter_in_every_gap(), growing], "a".repeat(ATOMS as usize));
}

#[test]
fn deletes_of_names_that_arrived_backwards_cost_no_more() {
    let backwards = a_letter_in_every_gap().into_iter().rev().collect();
    assert_cheap(vec![backwards, deletes(Name::Node(name(7, 0)), |_| ATOMS)], "a".repeat(ATOMS as usize));
}

#[test]
fn deletes_that_lack_only_their_last_atom_cost_no_more() {
    let backwards = a_letter_in_every_gap().into_iter().rev().collect();
    let last = vec![insert(name(7, ATOMS), Place::Gap(0), "x")];
    assert_cheap(
        vec![backwards, deletes(Name::Node(name(7, 0)), |_| ATOMS + 1), last],
        "a".repeat(ATOMS as usize),
    );
}

#[test]
fn deletes_that_waited_for_their_atoms_cost_no_more() {
    let (mut letters, mut growing) =
        (a_letter_in_every_gap(), deletes(Name::Node(name(7, 0)), |count| count));
    growing.reverse();
    letters.rotate_left(1);
    assert_cheap(vec![growing, letters], "a".repeat(ATOMS as usize));
}

#[test]
fn an_epoch_that_far_outgrows_its_text_is_closed_at_once() {
    let (mut server, mut writer) = (Server::new(), site(1));
    let mut due = Vec::new();
    for letter in ["a", "b", "c", "d", "e"] {
        writer.edit(0..writer.replica().text().len(), &letter.repeat(1_000_000)).unwrap();
        server.sync(&mut writer);
        due.push(server.core.is_flatten_due(server.now));
    }
    assert_eq!(due, [false, false, false, false, true]);
}
