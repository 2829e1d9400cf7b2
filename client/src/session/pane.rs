//! The editor, and the changes that pass between it and the driver. It counts UTF-16, and the driver scalars.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use serde::Serialize;
use treedoc::diff::{self, Replacement};
use treedoc::driver::Driver;
use treedoc::sync::{Author, Person};
use treedoc::{Error, Splice, Text, Utf16};
use tsify::{Ts, Tsify};
use wasm_bindgen::prelude::wasm_bindgen;
use web_sys::Element;
use yew::Callback;

use super::attachments::Attachments;
use super::threads::{Desk, ThreadHost};
use crate::browser::{self, now};
use crate::editor::{self, Editor};
use crate::files::Files;
use crate::profile::{colour, stranger};
use crate::runner::Runner;

pub struct Pane {
    runner: Runner,
    editor: RefCell<Option<Editor>>,
    /// Counts the loads of a text. The editor is made anew for each.
    pub loads: Cell<u32>,
    /// Counts changes to the text.
    pub revision: Cell<u32>,
    pub words: Cell<usize>,
    /// Why the user's last change was not taken.
    refusal: Rc<RefCell<Option<String>>>,
    /// The editor was found to differ from the replica, and the user has not dismissed the news.
    pub mended: Cell<bool>,
    pub attachments: Attachments,
    pub desk: Rc<Cell<Desk>>,
}

fn text_of(driver: &Driver) -> &Text {
    driver.nebula().replica().text()
}

fn positions(text: &Text, from: u32, to: u32) -> Result<Range<usize>, Error> {
    Ok(text.position_at(Utf16(from))?..text.position_at(Utf16(to))?)
}

/// Each splice is in the offsets that the one before it leaves.
fn as_splices(text: &Text, edits: Vec<Replacement>) -> Vec<Splice> {
    let splice = |edit: Replacement| Splice {
        range: text.to_utf16(edit.range.start)..text.to_utf16(edit.range.end),
        text: edit.text.into(),
    };
    edits.into_iter().rev().map(splice).collect()
}

fn edit(driver: &mut Driver, offsets: &[u32], texts: &[String]) -> Result<(), Error> {
    let mut changes = Vec::new();
    for (ends, text) in offsets.chunks(2).zip(texts) {
        changes.push(Replacement { range: positions(text_of(driver), ends[0], ends[1])?, text });
    }
    driver.edit(now(), &changes)
}

fn explain(error: Error) -> String {
    match error {
        Error::TooLarge { limit } => format!(
            "That would take the document past its size limit of {}, so it was not added.",
            browser::format_size(limit)
        ),
        _ => format!("That change could not be made: {error}."),
    }
}

impl Pane {
    pub fn new(runner: Runner) -> Pane {
        let refusal = Rc::<RefCell<Option<String>>>::default();
        Pane {
            attachments: Attachments::open(runner.clone(), refusal.clone()),
            runner,
            editor: RefCell::default(),
            loads: Cell::new(0),
            revision: Cell::new(0),
            words: Cell::new(0),
            refusal,
            mended: Cell::new(false),
            desk: Rc::default(),
        }
    }

    pub fn editor(&self) -> Option<Editor> {
        self.editor.borrow().clone()
    }

    /// `on_moved` is called when the user has typed, or moved the caret.
    pub fn attach(
        self: &Rc<Pane>,
        parent: &Element,
        on_moved: Callback<()>,
        place_carets: Callback<()>,
    ) -> Editor {
        self.detach();
        let editor =
            Editor::new(parent, &self.text(), EditorHost { pane: self.clone(), on_moved, place_carets });
        editor.set_writable(self.runner.read(Driver::status).is_editable);
        self.editor.replace(Some(editor.clone()));
        self.count_words();
        editor
    }

    pub fn detach(&self) {
        if let Some(editor) = self.editor.take() {
            editor.destroy();
        }
    }

    pub fn load(&self) {
        self.loads.update(|loads| loads + 1);
    }

    pub fn text(&self) -> String {
        self.runner.read(|driver| text_of(driver).to_string())
    }

    /// Shows others' changes.
    pub fn show(&self, splices: Vec<Splice>) {
        if splices.is_empty() {
            return;
        }
        self.count_change();
        if let Some(editor) = self.editor() {
            let (offsets, texts) = editor::columns(splices);
            editor.splice(offsets, texts);
            self.count_words();
        }
    }

    pub fn set_text(&self, new: &str) -> bool {
        let splices =
            self.runner.read(|driver| as_splices(text_of(driver), diff::rewriting(&self.text(), new)));
        let (offsets, texts) = editor::columns(splices);
        self.editor().is_some_and(|editor| editor.change(offsets, texts))
    }

    pub fn refusal(&self) -> Option<String> {
        self.refusal.borrow().clone()
    }

    pub fn set_refusal(&self, refusal: Option<String>) {
        self.refusal.replace(refusal);
    }

    /// Shows what came of setting a property.
    pub fn report_setting(&self, outcome: Result<(), Error>) {
        self.set_refusal(outcome.err().map(|error| format!("That could not be set: {error}.")));
    }

    fn count_change(&self) {
        self.revision.update(|revision| revision + 1);
    }

    fn count_words(&self) {
        self.words.set(self.editor().map_or(0, |editor| editor.words()));
    }
}

/// A stretch of the text, and who wrote it.
#[derive(Serialize, Tsify)]
pub struct AuthorSpan {
    from: u32,
    to: u32,
    /// The class that sets their colour.
    colour: String,
    name: String,
}

/// Splices in the form that the editor takes: each has two offsets and a text.
#[derive(Serialize, Tsify)]
pub struct SpliceColumns {
    offsets: Vec<u32>,
    texts: Vec<String>,
}

/// What the editor calls.
#[wasm_bindgen]
pub struct EditorHost {
    pane: Rc<Pane>,
    on_moved: Callback<()>,
    place_carets: Callback<()>,
}

#[wasm_bindgen]
impl EditorHost {
    /// Takes the user's changes, or refuses them all. The ranges are in order, in the offsets before any of the changes.
    pub fn edit(&self, offsets: Vec<u32>, texts: Vec<String>) -> bool {
        self.pane.runner.paint_first();
        self.pane.runner.update(|driver| {
            let refusal = edit(driver, &offsets, &texts).err().map(explain);
            let is_taken = refusal.is_none();
            self.pane.set_refusal(refusal);
            if is_taken {
                self.pane.count_change();
            }
            is_taken
        })
    }

    pub fn length(&self) -> u32 {
        self.pane.runner.read(|driver| text_of(driver).to_utf16(text_of(driver).len()).0)
    }

    /// Adds to the replica whatever only the editor shows, and gives the splices that the editor then lacks.
    pub fn reconcile(&self, shown: &str) -> Ts<SpliceColumns> {
        let pane = &self.pane;
        let mut splices = Vec::new();
        if pane.runner.read(|driver| *text_of(driver) != *shown) {
            let shown_text = Text::from(shown);
            pane.runner.update(|driver| {
                if driver.adopt_surplus(now(), &shown_text).is_ok() {
                    pane.count_change();
                    pane.mended.set(true);
                }
            });
            splices = as_splices(&shown_text, diff::scalars(shown, &pane.text()));
        }
        let (offsets, texts) = editor::columns(splices);
        browser::to_js(&SpliceColumns { offsets, texts })
    }

    /// The user has typed, or moved the caret.
    pub fn moved(&self) {
        self.pane.count_words();
        self.on_moved.emit(());
    }

    /// Asks to be told everybody's caret again.
    #[wasm_bindgen(js_name = placePeersAgain)]
    pub fn place_peers_again(&self) {
        self.place_carets.emit(());
    }

    pub fn files(&self) -> Files {
        self.pane.attachments.files.clone()
    }

    pub fn threads(&self) -> ThreadHost {
        ThreadHost::new(self.pane.runner.clone(), self.pane.desk.clone())
    }

    pub fn authors(&self, from: u32, to: u32) -> Vec<Ts<AuthorSpan>> {
        self.pane.runner.read(|driver| {
            let nebula = driver.nebula();
            let text = text_of(driver);
            let spans = nebula.authors(positions(text, from, to).unwrap_or_default());
            let spans =
                spans.into_iter().filter(|(_, author)| *author != Author::NOBODY).map(|(range, author)| {
                    let person = Person::of(author, nebula.replica()).unwrap_or_else(|| stranger(author));
                    browser::to_js(&AuthorSpan {
                        from: text.to_utf16(range.start).0,
                        to: text.to_utf16(range.end).0,
                        colour: colour(&person),
                        name: person.name,
                    })
                });
            spans.collect()
        })
    }
}
