//! Long texts in nodes of the real sizes, which the crate's own tests shrink.

use treedoc::{Replica, Site, Utf16};

#[test]
fn deleting_the_ascii_around_other_text_loses_nothing() {
    let mut replica = Replica::new(Site(1), &["a".repeat(3000), "é".repeat(50), "b".repeat(900)].concat());
    replica.edit(1990..3000, "").unwrap();
    assert_eq!(replica.text().to_string(), ["a".repeat(1990), "é".repeat(50), "b".repeat(900)].concat());
}

#[test]
fn edits_of_every_size_in_every_mix_of_scripts_match_a_list_of_scalars() {
    for seed in 0..40 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut writer, mut reader) = (Replica::new(Site(1), ""), Replica::new(Site(2), ""));
        let mut model: Vec<char> = Vec::new();
        for step in 0..300 {
            let [removed, added] = [(); 2].map(|()| {
                let scale = [0, 2, 40, 700, 5000][random.usize(..5)];
                random.usize(..=scale)
            });
            let rarity = [1, 10, 40, 100, u32::MAX][random.usize(..5)];
            let scalar = |_| match random.u32(..rarity) {
                0 => ['é', '你', '😀'][random.usize(..3)],
                _ => random.alphabetic(),
            };
            let text: String = (0..added).map(scalar).collect();
            let start = random.usize(..=model.len());
            let range = start..model.len().min(start + removed);
            for op in writer.edit(range.clone(), &text).unwrap() {
                reader.apply(op).unwrap();
            }
            model.splice(range, text.chars());
            if step % 100 == 99 {
                writer.flatten();
                reader.flatten();
            }
            if step % 10 == 9 {
                let (whole, at) = (String::from_iter(&model), random.usize(..=model.len()));
                let offset = Utf16(model[..at].iter().map(|scalar| scalar.len_utf16() as u32).sum());
                for replica in [&writer, &reader] {
                    assert!(*replica.text() == *whole, "seed {seed}, step {step}");
                    assert_eq!(replica.text().to_utf16(at), offset, "seed {seed}, step {step}");
                }
            }
        }
    }
}
