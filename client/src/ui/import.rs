//! Brings in a text file, by drop or picker.

use std::rc::Rc;

use gloo_events::{EventListener, EventListenerOptions};
use js_sys::Uint8Array;
use nebulapad_workspace::text_file::DecodeError;
use wasm_bindgen::JsCast;
use wasm_bindgen_futures::{JsFuture, spawn_local};
use web_sys::{File, FileList, HtmlInputElement};
use yew::prelude::*;

use super::widgets::{Dialog, alert, button};
use super::{Seed, encoding};
use crate::browser::{self, property};
use crate::files::IMPORT_EVENT;
use crate::session::Session;
use crate::{editor, text_file};

const EXCERPT_CHARS: usize = 1200;

fn files_of(list: Option<FileList>) -> Vec<File> {
    list.iter().flat_map(|list| (0..list.length()).filter_map(|index| list.get(index))).collect()
}

#[derive(Properties, PartialEq)]
pub struct PickerProps {
    pub class: &'static str,
    /// Gets at least one file.
    pub pick: Callback<Vec<File>>,
    pub children: Html,
}

#[function_component]
pub fn FilePicker(PickerProps { class, pick, children }: &PickerProps) -> Html {
    let input = use_node_ref();
    let onclick =
        act!(input => move |_| input.cast::<HtmlInputElement>().iter().for_each(|input| input.click()));
    let onchange = act!(pick => move |event: Event| {
        let input: HtmlInputElement = event.target_unchecked_into();
        let files = files_of(input.files());
        // The same file can then be picked again.
        input.set_value("");
        if !files.is_empty() {
            pick.emit(files);
        }
    });
    html! { <><button class={*class} {onclick}>{children.clone()}</button><input ref={input} type="file" hidden=true {onchange} /></> }
}

#[derive(Properties, PartialEq)]
pub struct Props {
    /// What is being imported. `pick` sets it.
    pub files: Vec<File>,
    pub pick: Callback<Vec<File>>,
    pub create: Callback<Seed>,
    /// The document to import into, if one is open and can be edited.
    pub session: Option<Session>,
}

/// Takes files that are dropped anywhere on the page, and asks whatever must be asked about them.
#[function_component]
pub fn Importer(Props { files, pick, create, session }: &Props) -> Html {
    use_effect_with(pick.clone(), |pick| {
        let listeners = ["dragover", "drop"].map(|name| {
            let pick = pick.clone();
            let options = EventListenerOptions::enable_prevent_default();
            EventListener::new_with_options(&browser::window(), name, options, move |event| {
                let dragged = event.unchecked_ref::<DragEvent>().data_transfer();
                if let Some(dragged) = dragged.filter(|dragged| dragged.types().includes(&"Files".into(), 0))
                {
                    event.prevent_default();
                    if name == "drop" {
                        pick.emit(files_of(dragged.files()));
                    }
                }
            })
        });
        // A Markdown document takes dropped files as attachments, and hands on a text file.
        let pick = pick.clone();
        let handed_on = EventListener::new(&browser::window(), IMPORT_EVENT, move |event| {
            pick.emit(vec![property(event, "detail").unchecked_into()]);
        });
        move || drop((listeners, handed_on))
    });
    let close = pick.reform(|()| Vec::new());
    match &files[..] {
        [] => Html::default(),
        [file] => {
            html! { <ImportDialog key={file.name()} file={file.clone()} {close} {create} session={session.clone()} /> }
        }
        _ => html! { <Dialog title="Import" {close}>{alert(Some("Import one file at a time."))}</Dialog> },
    }
}

fn size_limit() -> usize {
    browser::page_setting("max-document-bytes").parse().unwrap_or(usize::MAX)
}

fn too_large() -> String {
    format!("This file is larger than the size limit of {}.", browser::format_size(size_limit()))
}

async fn read(file: &File) -> Result<Vec<u8>, String> {
    // UTF-16 with CRLF takes up to four bytes for each that is kept.
    if file.size() > 4.0 * size_limit() as f64 + 4.0 {
        return Err(too_large());
    }
    let buffer = JsFuture::from(file.array_buffer()).await.map_err(|error| browser::error_message(&error))?;
    Ok(Uint8Array::new(&buffer).to_vec())
}

/// A file's text in one encoding, or why it has none.
struct Reading {
    bytes: Rc<[u8]>,
    /// The chosen encoding, if the file is refused without one.
    encoding: Option<&'static str>,
    text: Result<Rc<str>, String>,
}

impl Reading {
    fn first(bytes: Rc<[u8]>) -> Reading {
        match text_file::decode(&bytes, None) {
            Err(error) if error.calls_for_encoding() => {
                Reading::in_encoding(bytes, encoding::first_choice(&error))
            }
            decoded => Reading { bytes, encoding: None, text: within_limit(decoded) },
        }
    }

    fn in_encoding(bytes: Rc<[u8]>, encoding: &'static str) -> Reading {
        let text = within_limit(text_file::decode(&bytes, Some(encoding)));
        Reading { bytes, encoding: Some(encoding), text }
    }
}

fn within_limit(decoded: Result<String, DecodeError>) -> Result<Rc<str>, String> {
    let text = decoded.map_err(|error| text_file::explain(&error))?;
    if text.len() > size_limit() { Err(too_large()) } else { Ok(text.into()) }
}

fn seed(file: &File, text: &str) -> Seed {
    let name = file.name();
    let language = editor::language_of_file(&file.name());
    let title = [".md", ".txt"].iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(&name).into();
    Seed { title, language: Some(language), text: text.into(), ..Seed::default() }
}

#[derive(Properties, PartialEq)]
struct DialogProps {
    file: File,
    close: Callback<()>,
    create: Callback<Seed>,
    session: Option<Session>,
}

#[function_component]
fn ImportDialog(DialogProps { file, close, create, session }: &DialogProps) -> Html {
    let state = use_state(|| None::<Reading>);
    let has_text = session
        .as_ref()
        .is_some_and(|session| session.read(|driver| !driver.nebula().replica().text().is_empty()));
    let start = act!(file, close, create, session => move |text: Rc<str>| {
        close.emit(());
        match &session {
            Some(session) if !has_text => seed(&file, &text).plant(session),
            _ => create.emit(seed(&file, &text)),
        }
    });
    use_effect_with(file.clone(), {
        let state = state.setter();
        let start = start.clone();
        move |file| {
            let file = file.clone();
            spawn_local(async move {
                match read(&file).await.map(|bytes| Reading::first(bytes.into())) {
                    // Nothing is in doubt and nothing is overwritten, so there is nothing to ask.
                    Ok(Reading { encoding: None, text: Ok(text), .. }) if !has_text => start.emit(text),
                    Ok(reading) => state.set(Some(reading)),
                    Err(reason) => {
                        state.set(Some(Reading { bytes: Rc::default(), encoding: None, text: Err(reason) }))
                    }
                }
            });
        }
    });
    let editor = session.as_ref().and_then(Session::editor);
    use_effect_with((), |()| {
        // The browser gives the focus back only if a dialog is closed, and not if it is removed.
        move || spawn_local(async move { editor.iter().for_each(|editor| editor.focus()) })
    });
    let Some(Reading { bytes, encoding, text }) = &*state else { return Html::default() };

    let choose = act!(state, bytes => move |name| state.set(Some(Reading::in_encoding(bytes.clone(), name))));
    let preview = text.as_ref().ok().map(|text| {
        let excerpt = match encoding {
            Some(_) => encoding::telling_lines(text),
            None => text.chars().take(EXCERPT_CHARS).collect(),
        };
        let into_session = |apply: fn(&Session, &str)| act!(session, text, close => move |()| {
            close.emit(());
            session.iter().for_each(|session| apply(session, &text));
        });
        let start = act!(start, text => move |()| start.emit(text.clone()));
        html! {
            <>
                <pre class="passages excerpt" tabindex="0">{excerpt}</pre>
                <div class="actions">
                    if encoding.is_some() && !has_text { {button("", "Cancel", close.clone())} }
                    if has_text {
                        {button("", "Replace the text", into_session(|session, text| _ = session.set_text(text)))}
                        {button("", "Insert at the cursor", into_session(|session, text| session.insert_at_caret(text.into())))}
                    }
                    {button("primary", if has_text { "Open as a new document" } else { "Import" }, start)}
                </div>
            </>
        }
    });
    html! {
        <Dialog title={format!("Import {}", file.name())} {close}>
            if let Some(chosen) = encoding {
                <p>{"This file could not be read as UTF-8. Choose the encoding in which the preview looks right."}</p>
                {encoding::choice("Encoding", false, chosen, choose)}
            }
            {alert(text.as_ref().err().map(String::as_str))}
            {preview}
        </Dialog>
    }
}

impl Seed {
    /// Fills an empty document.
    pub fn plant(&self, session: &Session) {
        if !self.title.is_empty() && session.view().title.is_empty() {
            session.set_property("title", &self.title);
        }
        self.language.iter().for_each(|language| session.set_property("language", language));
        if self.keeps_breaks {
            session.set_property("breaks", "true");
        }
        if let Some(source) = &self.files_from {
            session.files().bring(&self.text, source);
        }
        session.insert_at_caret(self.text.clone());
    }
}
