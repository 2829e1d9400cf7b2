//! What the renderer does beyond the specifications.

use nebulapad_markdown::{Settings, render};

fn html_with(source: &str, settings: Settings) -> String {
    render(source, settings).blocks.into_iter().map(|block| block.html).collect()
}

fn html(source: &str) -> String {
    html_with(source, Settings::default())
}

#[track_caller]
fn assert_has(source: &str, part: &str) {
    assert!(html(source).contains(part), "{source:?} gave {:?}", html(source));
}

#[test]
fn markdown_as_people_write_it() {
    for (source, part) in [
        ("see www.example.org.", r#"<a href="http://www.example.org""#),
        ("a[^1]\n\n[^1]: Ibid.", r##"<a href="#fn:1" id="doc-ref:1:1" role="doc-noteref">1</a>"##),
        ("a[^1]\n\n[^1]: Ibid.", r##"<li id="doc-fn:1"><p>Ibid.</p> <a href="#ref:1:1""##),
        (
            "> [!WARNING]\n> Hot",
            "warning\" role=\"note\">\n<p class=\"callout-title\">Warning</p>\n<p>Hot</p>",
        ),
        (
            ":::danger Keep <out>\nx\n:::",
            "caution\" role=\"note\">\n<p class=\"callout-title\">Keep &lt;out&gt;</p>",
        ),
        (":::\"odd words\nx\n:::", "plain\" role=\"note\">\n<p class=\"callout-title\">&quot;odd words</p>"),
        (":::spoiler Ending\nx\n:::", "<details><summary>Ending</summary>\n<p>x</p>\n</details>"),
        (":tada: at 10:30:45 :nope:", "🎉 at 10:30:45 :nope:"),
        ("[site](www.example.org)", r#"<a href="https://www.example.org""#),
        ("==hot==, but a == b", "<mark>hot</mark>, but a == b"),
        ("**重要：**请看", "<strong>重要：</strong>请看"),
        ("$x_1 * y_1$", r#"<span data-math-style="inline">x_1 * y_1</span>"#),
        ("from $5 to $10", "<p>from $5 to $10</p>"),
        ("$$\na\n=\nb\n$$", "<div data-math-style=\"display\">\na\n=\nb\n</div>"),
        ("- [xx] milk", r#"aria-label="milk" checked disabled>milk"#),
        ("- [  ] milk", r#"aria-label="milk" disabled>milk"#),
    ] {
        assert_has(source, part);
    }
}

#[test]
fn a_formula_ends_wherever_its_second_dollars_are() {
    for formula in ["$$\na$$", "$$a\n$$", "$$\na\n$$", "> $$\n> a $$", "- $$\n  a\n  $$"] {
        let html = html(&format!("{formula}\n\n# After\n\n{formula}"));
        assert_eq!(html.matches(r#"data-math-style="display""#).count(), 2, "{html}");
        assert!(html.contains(">After</h1>"), "{html}");
    }
    assert_has("$$\nnot closed yet\n\n# After", ">After</h1>");
    assert_has("```sql\n$$\nEND $$;\n```", "$$\nEND $$;");
}

#[test]
fn a_formula_or_code_that_its_item_or_quote_cuts_short_spoils_no_later_formula() {
    for start in [
        "1. A\n   $$\n2. B",
        "- $$\n\ntext",
        "-\tA\n\t$$\n\ntext",
        "> $$",
        "> - > $$\n> - B",
        "- ```\n\ntext",
        "- A\nlazy\n  $$\n- B",
        "> - A\n> lazy\n>   $$\n> - B",
    ] {
        let html = html(&format!("{start}\n\n$$\ny\n$$\n\n# After\n\n$$\nz\n$$\n\nend\n\n$$\n\n# Last"));
        assert_eq!(html.matches(r#"data-math-style="display""#).count(), 2, "{html}");
        for part in [">\ny\n</div>", ">\nz\n</div>", ">After</h1>", ">Last</h1>"] {
            assert!(html.contains(part), "{start:?} lacks {part:?}: {html}");
        }
    }
    for start in ["", "- A\n# B\n", "- A\n***\n", "- # A\nB\n", "- A\n\nB\n", "- $$\n  x\n  $$\nB\n"] {
        assert_has(&format!("{start}  $$\n- a\n\nb\n$$"), ">\n- a\n\nb\n</div>");
    }
    let lazy = html("1. A\n   $$\nlazy\n   $$\n\ntext\n\n$$\ny\n$$\n\n# After");
    assert!(lazy.contains("lazy\n</span>") && lazy.contains(">\ny\n</div><h1"), "{lazy}");
    assert_has("1. A\n\n   $$\n   - a\n\n   b\n   $$", ">\n- a\n\nb\n</div>");
}

#[test]
fn front_matter_is_hidden_but_a_rule_is_not() {
    assert_eq!(html("---\nk: v\n---\n# Plan"), r#"<h1 id="doc-plan">Plan</h1>"#);
    assert_eq!(render("---\ntags:\n  - a\n...\n# Plan", Settings::default()).headings[0].line, 5);
    assert_has("---\nJust words\n\n---", "<p>Just words</p>");
    assert_has("---\nk: never closed", "<p>k: never closed</p>");
}

#[test]
fn front_matter_overrules_the_setting_for_line_breaks() {
    for (front_matter, keeps_breaks, breaks) in [
        ("", false, false),
        ("", true, true),
        ("---\nbreaks: false\n---\n", true, false),
        ("---\na: b\nbreaks: True # as typed\n---\n", false, true),
        ("---\nbreaks: perhaps\n---\n", true, true),
    ] {
        let html =
            html_with(&format!("{front_matter}a\nb"), Settings { keeps_breaks, ..Settings::default() });
        assert_eq!(html.contains("<br"), breaks, "{front_matter:?} with {keeps_breaks}");
    }
}

#[test]
fn headings_get_the_anchors_that_github_gives_them() {
    let source = "# Costs & *risks*\n## Costs & risks\n### Größe `x`\n# :tada: 发布";
    let headings = render(source, Settings::default()).headings;
    let found: Vec<_> = headings.iter().map(|heading| (&*heading.anchor, &*heading.text)).collect();
    let wanted = [
        ("costs--risks", "Costs & risks"),
        ("costs--risks-1", "Costs & risks"),
        ("größe-x", "Größe x"),
        ("tada-发布", "🎉 发布"),
    ];
    assert_eq!(found, wanted);
}

#[test]
fn the_contents_nest_whatever_levels_are_skipped() {
    let link = |name: &str| format!(r##"<li><a href="#{name}">{name}</a>"##);
    let [a, b, c, d, e] = ["a", "b", "c", "d", "e"].map(link);
    for mark in ["[TOC]", "[toc]", "[[_TOC_]]"] {
        assert_has(
            &format!("{mark}\n## a\n#### b\n### c\n# d\n## e"),
            &format!("<ul>{a}<ul>{b}</li>{c}</li></ul></li>{d}<ul>{e}</li></ul></li></ul></nav>"),
        );
    }
    assert_has("`[TOC]`", "<code>[TOC]</code>");
}

#[test]
fn listed_tags_keep_only_their_harmless_attributes() {
    for (source, wanted) in [
        ("<kbd style=x onclick=y()>Q</kbd>", "<p><kbd>Q</kbd></p>"),
        ("<DIV ALIGN=center class=bar id=app>x</DIV>", r#"<div align="center" id="doc-app">x</div>"#),
        ("<a href=' java&#9;script:y()'>x</a>", "<p><a>x</a></p>"),
        ("<b title='\"><script>'>x</b>", r#"<p><b title="&quot;&gt;&lt;script&gt;">x</b></p>"#),
        (
            "<img src=attachments/a.png width=9 onerror=y()>",
            r#"<img data-src="attachments/a.png" alt="" width="9">"#,
        ),
        ("a <!-- hidden --> b\n\n<!--\nhidden\n\ntoo\n-->", "<p>a  b</p>"),
    ] {
        assert_eq!(html(source), wanted);
    }
}

#[test]
fn all_other_markup_stays_text() {
    assert_eq!(html("Vec<String> <input>"), "<p>Vec&lt;String&gt; &lt;input&gt;</p>");
    assert_eq!(
        html("<script>\n<b>\n</script>"),
        "<p class=\"raw\">&lt;script&gt;\n&lt;b&gt;\n&lt;/script&gt;</p>"
    );
    assert_has("<div><form action=x><iframe></div>", "<div>&lt;form action=x&gt;&lt;iframe&gt;</div>");
    assert_has("<div><img src=x onerror=y()", "<div>&lt;img src=x onerror=y()");
    assert_has("<!-- never closed\n\nwords", "words");
    assert_has("<?php echo 1 ?>", "&lt;?php echo 1 ?&gt;");
}

#[test]
fn only_harmless_schemes_become_links() {
    for address in [
        "javascript:y()",
        "JaVaScRiPt:y()",
        "java&#9;script:y()",
        "&#1;javascript:y()",
        "data:text/html,x",
        "vbscript:y",
    ] {
        assert_eq!(html(&format!("[a]({address})")), "<p><span>a</span></p>", "{address}");
        let image = html(&format!("![a]({address})"));
        assert!(!image.contains("href") && !image.contains("<img"), "{image}");
    }
    assert_has("[a](https://example.org/\"x)", r#"href="https://example.org/%22x""#);
    assert_has("<a@example.org>", r#"href="mailto:a@example.org""#);
}

#[test]
fn images_from_other_hosts_load_only_if_the_operator_allows_it() {
    assert_has("![a](data:image/png;base64,AAAA)", "<img src=");
    for source in ["![a](https://example.org/a.png)", "<img alt=a src=//example.org/a.png>"] {
        assert_has(source, r#"<a class="unloaded" href="#);
        assert!(!html(source).contains("<img"));
        assert!(
            html_with(source, Settings { loads_remote_images: true, ..Settings::default() })
                .contains("<img src=")
        );
    }
    assert_eq!(html("[![CI](https://example.org/a.svg)](https://example.org/ci)").matches("<a ").count(), 1);
}

#[test]
fn blocks_know_their_lines_and_a_container_is_one_block() {
    let source = "# é\n\n- a\n- b\n\n<details>\n\n- [ ] c\n\n</details>\n\n[^n]: note\n\n</div>\n\nend[^n]\0";
    let blocks = render(source, Settings::default()).blocks;
    let found: Vec<_> = blocks.iter().map(|block| (block.line, block.has_tags)).collect();
    assert_eq!(found, [(1, false), (3, false), (6, true), (16, false), (16, false)]);
    assert!(blocks[2].html.contains(r#"data-line="2""#) && blocks[2].html.ends_with("</details>"));
}

/// A quadratic or recursive renderer would not get through these.
#[test]
fn extreme_documents_render() {
    for piece in [
        "> ",
        "- ",
        "[",
        "<div>",
        "*a ",
        "# a\n[TOC]\n\n",
        "- [xx] a\n",
        "a[^1]",
        ":::a\n",
        "$a ",
        "![",
        "<b ",
    ] {
        assert_has(&format!("{}\n\nend", piece.repeat(20_000)), "end");
    }
}

#[test]
fn a_name_in_double_brackets_is_a_link_only_in_a_folder() {
    let in_folder = |source| html_with(source, Settings { links_by_name: true, ..Settings::default() });
    assert_has("[[Plan]]", "<p>[[Plan]]</p>");
    for (source, part) in [
        ("[[Work/Plan|the plan]]", r#"<a href="./Work/Plan" data-name="Work/Plan">the plan</a>"#),
        ("[[javascript:alert(1)]]", r#"<a href="./javascript:alert"#),
        (r#"[[a" onclick="b]]"#, r#"data-name="a&quot; onclick=&quot;b">"#),
        ("`[[Plan]]`", "<code>[[Plan]]</code>"),
    ] {
        assert!(in_folder(source).contains(part), "{source:?} gave {:?}", in_folder(source));
    }
}
