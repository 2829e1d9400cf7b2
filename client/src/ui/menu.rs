//! The menu of what is needed less often.

use wasm_bindgen::JsCast;
use web_sys::{File, HtmlElement};
use yew::prelude::*;

use super::import::FilePicker;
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
    pub preferences: Preferences,
    pub prefer: Callback<Preferences>,
    pub inspecting: bool,
    pub inspect: Callback<bool>,
    pub pick: Callback<Vec<File>>,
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
pub fn Menu(Props { session, editable, preferences, prefer, inspecting, inspect, pick }: &Props) -> Html {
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
    let (Preferences { no_wrap, author_colours, .. }, inspecting) = (*preferences, *inspecting);
    let pick = pick.reform(move |files| {
        hide();
        files
    });
    html! {
        <>
            <button class="quiet square" popovertarget="menu" aria-label="Menu" title="Menu">{icon(icons::MORE)}</button>
            <div id="menu" class="popover" popover="auto">
                if *editable {
                    {item("Undo", in_editor(Editor::undo))}
                    {item("Redo", in_editor(Editor::redo))}
                }
                {item(if *editable { "Find and replace" } else { "Find" }, in_editor(Editor::find))}
                <hr />
                {toggle("Author colours", author_colours, set(Preferences { author_colours: !author_colours, ..*preferences }))}
                {toggle("Wrap lines", !no_wrap, set(Preferences { no_wrap: !no_wrap, ..*preferences }))}
                {toggle("Sync inspector", inspecting, inspect.reform(move |_| {
                    hide();
                    !inspecting
                }))}
                <hr />
                if *editable { <FilePicker class="item" {pick}>{"Import a file"}</FilePicker> }
                {item("Download as text", download(session, Format::Text))}
                {item("Download as Markdown", download(session, Format::Markdown))}
                {item("Download as HTML", download(session, Format::Html))}
                {item("Print", Callback::from(|()| drop(browser::window().print())))}
            </div>
        </>
    }
}
