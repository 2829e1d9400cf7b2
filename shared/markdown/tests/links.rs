//! Each link is found at its own bytes, wherever it stands, and nothing else is.

use nebulapad_markdown::links;

/// Each has `@` where its file's name goes.
const LINKS: [&str; 13] = [
    "[a](@)",
    "![é](@ \"a title\")",
    "[*a* `b`](<@#page=2>)",
    "[![a](@)](@)",
    "[[@]]",
    "![[@]]",
    "![[@\\|200]]",
    "[[@#part]]",
    "<img src=\"@\">",
    "**[a](@)**",
    "==![](@)==",
    "[a \\| b](@)",
    "[a :smile: &amp; b]( @ )",
];
const FILLERS: [&str; 12] = [
    "word",
    "héllo 😀",
    "`[no](no.png)`",
    "\\[no](no.png)",
    "a \\| b",
    ":tada:",
    "&copy;",
    "$x$",
    "www.example.org",
    "a@example.org",
    "[^1]",
    "\t",
];
/// What starts a block, each further line of it, and what ends it.
const BLOCKS: [(&str, Option<&str>, &str); 15] = [
    ("", Some(""), ""),
    ("  ", Some("   "), ""),
    ("> ", Some("> "), ""),
    ("> ", Some(""), ""),
    ("- ", Some("  "), ""),
    ("-\t", Some("\t"), ""),
    ("- [x] ", Some("  "), ""),
    ("1. a\n\t- ", Some("\t  "), ""),
    ("> [!NOTE]\n> ", Some("> "), ""),
    ("[^1]: ", Some("    "), ""),
    ("[unused]: https://example.org\n", Some(""), ""),
    ("## ", None, " ##"),
    ("| h | i |\n|---|---|\n| é \\| | ", None, " |"),
    ("", Some(""), "\n| h |\n|---|"),
    ("", Some(""), "\n==="),
];

fn paragraph(random: &mut fastrand::Rng, next_line: Option<&str>) -> String {
    let mut text = String::from("x");
    for _ in 0..random.usize(1..6) {
        match next_line.filter(|_| random.u8(..4) == 0) {
            Some(lead) => text += &format!("\n{lead}x "),
            None => text += " ",
        }
        text += if random.bool() { random.choice(LINKS) } else { random.choice(FILLERS) }.unwrap();
    }
    text.replace("a@example", "a\0example")
}

#[test]
fn every_link_is_found_where_it_is_written() {
    for seed in 0..3000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut template = String::new();
        for _ in 0..random.usize(1..4) {
            let (start, next_line, end) = random.choice(BLOCKS).unwrap();
            template += &format!("{start}{}{end}\n\n", paragraph(&mut random, next_line));
            template += random
                .choice(["", "", "[label]: @\n\n", "```\n[no](no.png)\n```\n\n", "<p>\n<a href=\"@\">\n\n"])
                .unwrap();
        }
        let mut source = String::new();
        let mut expected = Vec::new();
        for (index, piece) in template.split('@').enumerate() {
            if index > 0 {
                let name = format!("fïle{index}.png");
                expected.push((name.clone(), source.len()));
                source += &name;
            }
            source += &piece.replace('\0', "@");
        }
        let mut found = Vec::new();
        for link in links(&source) {
            let written = &source[link.place.clone()];
            let is_whole = written.trim_start_matches('!').starts_with("[[") && written.ends_with("]]");
            assert!(if link.is_by_name { is_whole } else { written == link.address }, "{source}");
            found.push((link.address.clone(), link.place.start + written.find(&link.address).unwrap()));
        }
        found.retain(|(address, _)| address != "https://example.org");
        assert_eq!(found, expected, "seed {seed}:\n{source}");
    }
}
