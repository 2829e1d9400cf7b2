use super::*;

/// A document and its file.
struct Pair {
    versions: Versions,
    text: String,
    now: u64,
}

impl Pair {
    fn new(text: &str) -> Pair {
        Pair { versions: Versions::new(text, 0), text: text.into(), now: 0 }
    }

    /// Others change the text, and the file has yet to get it.
    fn hear(&mut self, text: &str) {
        self.text = text.into();
        self.versions.follow(text);
    }

    fn write(&mut self, text: &str) {
        self.hear(text);
        self.now += 200;
        self.versions.show_present(self.now);
    }

    fn type_at_end(&mut self, keys: &str) {
        keys.chars().for_each(|key| self.write(&format!("{}{key}", self.text)));
    }

    fn save(&mut self, saved: &str) -> String {
        let text = self.versions.merge(saved, self.now).delta.apply(&self.text).0;
        assert_eq!(self.versions.text_in(PRESENT), text);
        self.write(&text);
        text
    }
}

const NOTES: &str = "# Notes\n\nThe first point.\n\nThe second point.\n";

#[test]
fn a_stale_buffer_is_saved_again_and_again_and_others_words_stay() {
    let mut pair = Pair::new(NOTES);
    let theirs: String = (1..=10).map(|count| format!("remote edit {count}\n")).collect();
    theirs.split_inclusive('\n').for_each(|line| pair.write(&format!("{}{line}", pair.text)));
    assert_eq!(pair.save(NOTES), format!("{NOTES}{theirs}"));
    assert_eq!(pair.save(&format!("{NOTES}local edit 1\n")), format!("{NOTES}{theirs}local edit 1\n"));
    let shorter = NOTES.replace("The first point.\n\n", "");
    assert_eq!(pair.save(&format!("{shorter}local edit 1\n")), format!("{shorter}{theirs}local edit 1\n"));
}

#[test]
fn a_stale_save_brings_back_nothing_that_others_deleted() {
    let mut pair = Pair::new(NOTES);
    pair.write("# Notes\n\nThe second point.\n");
    assert_eq!(pair.save(&NOTES.replace("Notes", "Minutes")), "# Minutes\n\nThe second point.\n");
}

#[test]
fn two_who_replace_one_word_both_keep_theirs_whole() {
    let mut pair = Pair::new("We meet on Monday.");
    pair.hear("We meet on Tuesday.");
    assert_eq!(pair.save("We meet on Thursday."), "We meet on TuesdayThursday.");
}

#[test]
fn whoever_has_seen_others_words_can_change_and_delete_them() {
    let mut pair = Pair::new(NOTES);
    let paragraph = "A long paragraph that somebody else has written, and which is not worth keeping.\n";
    pair.write(&format!("{NOTES}{paragraph}"));
    pair.write(&pair.text.replace("first", "foremost"));
    for (old, new) in [(paragraph, ""), ("foremost", "first")] {
        let saved = pair.text.replace(old, new);
        assert_eq!(pair.save(&saved), saved);
    }
    pair.type_at_end("Their newest line has a tpyo in it.\n");
    for (old, new) in [("tpyo", "typo"), ("Notes", "Minutes"), ("Their newest line has a typo in it.\n", "")]
    {
        let saved = pair.text.replace(old, new);
        assert_eq!(pair.save(&saved), saved);
    }
}

#[test]
fn going_back_to_an_older_text_keeps_even_one_word_of_somebody_elses() {
    let mut pair = Pair::new(NOTES);
    pair.save(&format!("{NOTES}A branch's paragraph.\n"));
    pair.write(&pair.text.replace("branch's ", "branch's BOB "));
    assert_eq!(pair.save(NOTES), format!("{NOTES}BOB "));
}

#[test]
fn ones_own_save_can_be_undone() {
    let mut pair = Pair::new(NOTES);
    pair.type_at_end("!");
    let before = pair.text.clone();
    pair.save(&before.replace("# Notes", "# Notes of the long meeting"));
    assert_eq!(pair.save(&before), before);
}

#[test]
fn a_stale_buffer_outlasts_another_tools_save() {
    let mut pair = Pair::new(NOTES);
    pair.type_at_end("Typed in a browser.\n");
    pair.now += 5000;
    pair.save(&pair.text.replace("browser", "tab"));
    let mine = NOTES.replace("Notes", "Minutes");
    assert_eq!(pair.save(&mine), format!("{mine}Typed in a tab.\n"));
}

#[test]
fn a_text_that_is_all_new_replaces_the_old() {
    for texts in
        [["first", "another from the server", "mine"], ["one version", "remote version", "my version"]]
    {
        let mut pair = Pair::new(texts[0]);
        pair.write(texts[1]);
        assert_eq!(pair.save(texts[2]), texts[2]);
    }
}

#[test]
fn what_the_file_has_not_held_is_never_deleted_nor_repeated() {
    let mut pair = Pair::new("start\n");
    pair.hear("start\nfrom the browser\n");
    assert_eq!(pair.save("start\nfrom the file\n"), "start\nfrom the browser\nfrom the file\n");
    let mut pair = Pair::new(NOTES);
    let both = NOTES.replace("first", "best") + "Pulled with git.\n";
    pair.hear(&both);
    assert_eq!(pair.save(&format!("{both}More.\n")), format!("{both}More.\n"));
}

#[test]
fn a_buffer_from_thousands_of_keystrokes_ago_is_still_known() {
    let mut pair = Pair::new(NOTES);
    pair.type_at_end("Before the break.\n");
    let buffer = pair.text.clone();
    pair.now += 60_000;
    let theirs: String = (0..300).map(|count| format!("w{count} ")).collect();
    pair.type_at_end(&theirs);
    assert!(pair.versions.versions.len() <= 500);
    let mine = buffer.replace("first", "1st");
    assert_eq!(pair.save(&mine), format!("{mine}{theirs}"));
}

#[test]
fn saves_from_buffers_of_any_age_keep_every_word_once() {
    let seeds = std::env::var("SEEDS").map_or(300, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut pair = Pair::new("One line \nand another 😀 line \n");
        let (mut buffer, mut words) = (pair.text.clone(), Vec::new());
        for _ in 0..16 {
            let is_mine = rng.bool();
            let mut text = if is_mine { buffer.clone() } else { pair.text.clone() };
            for _ in 0..rng.u8(1..5) {
                let place = rng.choice(Vec::from_iter(text.match_indices(' '))).unwrap().0 + 1;
                let (start, end) = (if is_mine { 'a' } else { 'b' }, rng.choice(["é", "😀", "-x"]).unwrap());
                words.push(format!("{start}{}{end} ", words.len()));
                text.insert_str(place, &words[words.len() - 1]);
            }
            if is_mine {
                pair.save(&text);
                buffer = text;
            } else if rng.bool() {
                pair.write(&text);
            } else {
                pair.hear(&text);
            }
            if rng.u8(..3) == 0 {
                buffer = pair.versions.last_text();
            }
        }
        for word in words {
            assert_eq!(pair.text.matches(&word).count(), 1, "seed {seed}: {word} in {:?}", pair.text);
        }
    }
}
