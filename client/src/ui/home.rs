//! The home page: this browser's documents. Opening it delivers their waiting edits and files.

use std::collections::BTreeMap;
use std::pin::pin;
use std::rc::Rc;

use gloo_timers::future::TimeoutFuture;
use treedoc::sync::Role;
use wasm_bindgen::JsValue;
use wasm_bindgen_futures::{JsFuture, spawn_local};
use web_sys::File;
use yew::prelude::*;

use super::Seed;
use super::import::{FilePicker, Importer};
use super::notices::{HTTPS_NOTE, notice, sign_in_link};
use super::slot::{Slot, command};
use super::widgets::{Question, button, confirmation, icon, icon_button, icons, typed};
use crate::session::Courier;
use crate::storage::library::{self, Listed, WaitingFiles};
use crate::{browser, storage};

const REFRESH_MS: u32 = 700;
const COURIERS_AT_ONCE: usize = 8;

#[derive(Clone, PartialEq)]
enum Library {
    Loading,
    /// The store does not answer, for now.
    Stalled,
    Unavailable,
    Listed {
        listed: Rc<Vec<Listed>>,
        /// The ids of the documents that the server turned away.
        refused: Vec<String>,
        needs_sign_in: bool,
    },
}

/// Keeps the list fresh, and sends a courier for each document that needs one, while `shown` has another owner.
async fn tend(shown: Rc<UseStateSetter<Library>>) {
    let (mut couriers, mut refused) = (BTreeMap::<String, Courier>::new(), Vec::new());
    while Rc::strong_count(&shown) > 1 {
        let mut listing = pin!(library::list());
        let listed = match browser::within(storage::PATIENCE_MS, listing.as_mut()).await {
            Some(listed) => listed,
            None => {
                shown.set(Library::Stalled);
                listing.await
            }
        };
        let needs_courier = |each: &&Listed| each.waiting || each.files == WaitingFiles::Deliverable;
        let waiting: Vec<&String> =
            listed.iter().flatten().filter(needs_courier).map(|each| &each.bookmark.keys.id).collect();
        couriers.retain(|id, courier| {
            let halted = courier.is_halted();
            refused.extend(halted.then(|| id.clone()));
            let removed = !listed.iter().flatten().any(|each| each.bookmark.keys.id == *id);
            let done = halted || removed || (courier.has_delivered_edits() && !waiting.contains(&id));
            !done
        });
        for id in waiting.into_iter() {
            if couriers.len() < COURIERS_AT_ONCE && !refused.contains(id) {
                couriers.entry(id.clone()).or_insert_with(|| Courier::send(id, &JsValue::NULL));
            }
        }
        let needs_sign_in = couriers.values().any(Courier::needs_sign_in);
        shown.set(match listed {
            Ok(listed) => {
                Library::Listed { listed: Rc::new(listed), refused: refused.clone(), needs_sign_in }
            }
            Err(_) => Library::Unavailable,
        });
        TimeoutFuture::new(REFRESH_MS).await;
    }
}

#[derive(Properties, PartialEq)]
pub struct Props {
    pub create: Callback<Seed>,
}

#[function_component]
pub fn Home(Props { create }: &Props) -> Html {
    let library = use_state_eq(|| Library::Loading);
    let (search, report) = (use_state(String::new), use_state(|| None::<String>));
    // Whether the slot lists anything: folders, or what is on a person's other devices.
    let has_more = use_state_eq(|| false);
    let (files, question) = (use_state(Vec::new), use_state(|| None));
    use_effect_with(library.setter(), |library| {
        browser::document().set_title("Nebulapad");
        let shown = Rc::new(library.clone());
        spawn_local(tend(shown.clone()));
        move || drop(shown)
    });

    let import_list = act!(report => move |files: Vec<File>| {
        let report = report.clone();
        spawn_local(async move {
            let json = JsFuture::from(files[0].text()).await.ok().and_then(|text| text.as_string());
            let json = json.unwrap_or_default();
            report.set(Some(match library::import(&json).await {
                Ok(count) => {
                    if json.contains("\"folders\"") {
                        command("importList", json.into());
                    }
                    format!("Imported a list of {}.", browser::format_count(count, "document"))
                }
                Err(message) => message.into(),
            }));
        });
    });
    let (listed, refused, needs_sign_in) = match &*library {
        Library::Listed { listed, refused, needs_sign_in } => {
            (listed.clone(), refused.clone(), *needs_sign_in)
        }
        _ => Default::default(),
    };
    let export_list = act!(listed, has_more => move |()| match *has_more {
        true => command("exportList", library::export(&listed).into()),
        false => browser::download(&library::export(&listed), "nebulapad-list.json"),
    });
    let words: Vec<String> = search.split_whitespace().map(browser::lower_case).collect();
    let matches = |each: &&Listed| words.iter().all(|word| browser::lower_case(title(each)).contains(word));
    let rows: Vec<Html> = listed
        .iter()
        .filter(matches)
        .map(|each| row(each, refused.contains(&each.bookmark.keys.id), &question))
        .collect();
    let pick = act!(files => move |picked: Vec<File>| match picked.first() {
        Some(zip) if browser::lower_case(&zip.name()).ends_with(".zip") => command("importZip", zip.into()),
        _ => files.set(picked),
    });
    let is_empty = listed.is_empty() && !*has_more;

    html! {
        <main class="home">
            <header>
                <h1><img src="icon.svg" alt="" width="36" height="36" />{"Nebulapad"}</h1>
                <p>{"Write together, online or off. Nothing you type is lost."}</p>
                <div class="row">
                    <button class="primary" onclick={create.reform(|_| Seed { keeps_breaks: true, ..Seed::default() })}>{icon(icons::PLUS)}{"New document"}</button>
                    <button onclick={|_| command("newFolder", JsValue::NULL)}>{icon(icons::FOLDER)}{"New folder"}</button>
                    <FilePicker class="" pick={pick.clone()}>{icon(icons::IMPORT)}{"Import a file"}</FilePicker>
                </div>
            </header>
            if needs_sign_in {
                {notice("warning", "Your login may have expired. Sign in again to deliver the edits that wait.", sign_in_link())}
            }
            if *library == Library::Stalled {
                {notice("warning", "This browser's storage does not answer; another Nebulapad tab may be holding it. Your documents will be listed when it does. Their links work meanwhile.", Html::default())}
            } else if storage::is_outdated() {
                {notice("warning", "A newer version of Nebulapad has taken over this browser's storage. Reload to see your documents.", button("", "Reload", Callback::from(|()| browser::reload())))}
            } else if *library == Library::Unavailable {
                {notice("warning", "This browser refuses storage, so it cannot list your documents or keep offline edits. Online editing works: keep your links.", Html::default())}
            }
            if !browser::window().is_secure_context() { {notice("", HTTPS_NOTE, Html::default())} }
            if let Some(message) = &*report {
                {notice("", message, icon_button(icons::CLOSE, "Dismiss", act!(report => move |()| report.set(None))))}
            }
            if !is_empty {
                <div class="list-head">
                    <h2>{if listed.is_empty() { "Your documents" } else { "In this browser" }}</h2>
                    <input type="search" aria-label="Search documents" placeholder="Search" value={(*search).clone()}
                        oninput={act!(search => move |event: InputEvent| search.set(typed(&event)))} />
                </div>
                if !rows.is_empty() {
                    <ul class="documents">{for rows}</ul>
                } else if !words.is_empty() {
                    <p class="empty unmatched">{"No title matches that search."}</p>
                }
            } else if !matches!(*library, Library::Loading | Library::Stalled) && !storage::is_outdated() {
                <div class="empty">
                    <h2>{"No documents yet"}</h2>
                    <p>{"Start a new one, drop a text file or a folder of notes here, or open a link that someone sent you."}
                        if browser::page_setting("sign-in").is_empty() { {" You need no account: this browser remembers the documents that you open."} }</p>
                </div>
            }
            <Slot name="home" value={(*search).clone()} listener={act!(has_more => move |news: JsValue| has_more.set(news.is_truthy()))} />
            <footer>
                <span>{"Moving to another browser? The list holds your keys, so keep it private."}</span>
                if !is_empty { {button("link", "Export list", export_list)} }
                <FilePicker class="link" pick={import_list}>{"Import list"}</FilePicker>
            </footer>
            <Importer files={(*files).clone()} {pick} {create} session={None} />
            {confirmation(&question)}
        </main>
    }
}

fn title(listed: &Listed) -> &str {
    if listed.bookmark.title.is_empty() { "Untitled" } else { &listed.bookmark.title }
}

fn row(listed: &Listed, refused: bool, question: &UseStateHandle<Option<Question>>) -> Html {
    let keys = &listed.bookmark.keys;
    let has_files = listed.files != WaitingFiles::None;
    let consequence = match (listed.waiting || listed.recovered, keys.owner_key.is_some()) {
        (true, _) if has_files => {
            "This browser holds text and files that the server lacks. Removing the document loses them."
        }
        _ if has_files => {
            "This browser holds files that the server lacks. Removing the document loses those files."
        }
        (true, _) => "This browser holds text that the server lacks. Removing the document loses that text.",
        (false, true) => "It stays on the server, but this browser forgets its links and your owner key.",
        (false, false) => "It stays on the server, and its link opens it again.",
    };
    let id = keys.id.clone();
    let proceed = act!(id => move |()| {
        let id = id.clone();
        // If this fails, the document stays in the list.
        spawn_local(async move { drop(library::forget(&id).await) });
    });
    let remove = act!(question => move |()| {
        question.set(Some(Question { action: "Remove", consequence: consequence.into(), proceed: proceed.clone() }));
    });
    html! {
        <li key={id}>
            <a href={browser::own_link(&keys.id, keys.link_key())}>
                <strong dir="auto">{title(listed)}</strong>
                <small>{browser::format_time(listed.bookmark.modified, false)}</small>
            </a>
            if refused || listed.recovered || listed.files == WaitingFiles::Refused { <span class="badge warning">{"Needs your attention"}</span> }
            if listed.waiting { <span class="badge warning">{"Edits waiting"}</span> }
            else if has_files { <span class="badge warning">{"Files waiting"}</span> }
            if listed.unread > 0 { <span class="badge new">{browser::format_count(listed.unread, "unread thread")}</span> }
            if !keys.can_edit() && keys.lent < Some(Role::Edit) { <span class="badge">{if keys.comment_key.is_some() || keys.lent == Some(Role::Comment) { "Can comment" } else { "View only" }}</span> }
            {icon_button(icons::REMOVE, format!("Remove {} from this browser", title(listed)), remove)}
        </li>
    }
}
