//! The menu of what is needed less often.

use gloo_timers::callback::Timeout;
use wasm_bindgen::JsCast;
use web_sys::{File, HtmlElement};
use yew::prelude::*;

use super::import::FilePicker;
use super::slot::command;
use super::widgets::{button, icon, icons};
use crate::browser;
use crate::editor::Editor;
use crate::export::{self, Format};
use crate::profile::Preferences;
use crate::session::Session;

#[derive(Properties, PartialEq)]
pub struct Props {
    pub session: Session,
    pub editable: bool,
    pub owns: bool,
    pub preferences: Preferences,
    pub prefer: Callback<Preferences>,
    pub inspecting: bool,
    pub inspect: Callback<bool>,
    pub pick: Callback<Vec<File>>,
    pub is_markdown: bool,
    pub keeps_breaks: bool,
    /// Brings a reader's editor into sight.
    pub show_source: Callback<()>,
    /// Whether the user is suggesting, if they may.
    pub suggesting: Option<bool>,
    pub suggest: Callback<bool>,
}

pub fn download(session: &Session, format: Format) -> Callback<()> {
    act!(session => move |()| {
        let view = session.view();
        export::download(format, &view.display_title, &view.language, &session.text());
    })
}

pub fn hide_popover(id: &str) {
    if let Some(popover) = browser::document().get_element_by_id(id) {
        drop(popover.unchecked_into::<HtmlElement>().hide_popover());
    }
}

#[function_component]
pub fn Menu(props: &Props) -> Html {
    let Props { session, editable, preferences, prefer, inspecting, inspect, pick, show_source, .. } = props;
    let hide = || hide_popover("menu");
    let item = |label: &'static str, run: Callback<()>| button("item", label, run.reform(move |()| hide()));
    let in_editor = |run: fn(&Editor)| {
        act!(session => move |()| {
            if let Some(editor) = session.editor() {
                editor.focus();
                run(&editor);
            }
        })
    };
    let toggle = |label: &'static str, checked: bool, onchange: Callback<Event>| {
        html! { <label class="item">{label}<input type="checkbox" {checked} {onchange} /></label> }
    };
    let set = |next: Preferences| prefer.reform(move |_| next);
    let (Preferences { no_wrap, author_colours, vim_keys, .. }, inspecting) = (*preferences, *inspecting);
    let pick = pick.reform(move |files| {
        hide();
        files
    });
    let keeps_breaks = props.keeps_breaks;
    let set_breaks = act!(session => move |_| session.set_property("breaks", &(!keeps_breaks).to_string()));
    let find = act!(session, show_source => move |()| {
        show_source.emit(());
        // By then the editor is in sight, and can take the focus.
        let editor = session.editor();
        Timeout::new(0, move || editor.iter().for_each(Editor::find)).forget();
    });
    let with_title = |run: fn(&Editor, &str)| act!(session => move |()| session.editor().iter().for_each(|editor| run(editor, &session.view().display_title)));
    html! {
        <>
            <button class="quiet square" popovertarget="menu" aria-label="Menu" title="Menu">{icon(icons::MORE)}</button>
            <div id="menu" class="popover" popover="auto">
                if *editable || props.suggesting == Some(true) {
                    {item("Undo", in_editor(Editor::undo))}
                    {item("Redo", in_editor(Editor::redo))}
                }
                {if *editable { item("Find and replace", in_editor(Editor::find)) } else { item("Find", find) }}
                <hr />
                if let Some(is_on) = props.suggesting { {toggle("Suggest edits", is_on, props.suggest.reform(move |_| {
                    hide();
                    !is_on
                }))} }
                {toggle("Author colours", author_colours, set(Preferences { author_colours: !author_colours, ..*preferences }))}
                {toggle("Wrap lines", !no_wrap, set(Preferences { no_wrap: !no_wrap, ..*preferences }))}
                if *editable {
                    {toggle("Vim keys", vim_keys, set(Preferences { vim_keys: !vim_keys, ..*preferences }))}
                }
                if *editable && props.is_markdown { {toggle("Keep line breaks", keeps_breaks, set_breaks)} }
                {toggle("Sync inspector", inspecting, inspect.reform(move |_| {
                    hide();
                    !inspecting
                }))}
                <hr />
                if *editable { <FilePicker class="item" {pick}>{"Import a file"}</FilePicker> }
                if props.owns { {item("Files", act!(session => move |()| command("showFiles", session.files().into())))} }
                {item("Download as text", download(session, Format::Text))}
                {item("Download as Markdown", download(session, Format::Markdown))}
                {item("Download as HTML", with_title(|editor, title| editor.download_html(&export::stem(title, "html"), title)))}
                if props.is_markdown {
                    {item("Download as zip, with files", with_title(|editor, title| editor.download_zip(&export::stem(title, "md"))))}
                }
                if props.suggesting.is_some() {
                    {item("Download with comments", with_title(|editor, title| editor.download_review(&(export::stem(title, "md") + ".critic.md"))))}
                }
                {item("Print", in_editor(Editor::print))}
            </div>
        </>
    }
}
