//! The links, and what the owner can do with the document.

use std::pin::pin;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use treedoc::driver::{ApiError, Driver, Keys};
use treedoc::sync::Role;
use tsify::Tsify;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::{JsFuture, spawn_local};
use web_sys::{HtmlDocument, HtmlInputElement};
use yew::prelude::*;

use super::slot::Slot;
use super::widgets::{Dialog, Question, alert, button, confirmation};
use crate::browser;
use crate::session::Session;
use crate::storage::{self, library};

async fn replace_keys(session: &Session, roles: &[Role]) -> Result<(), ApiError> {
    #[derive(Deserialize)]
    struct NewKeys {
        owner_key: String,
    }
    let body = format!(r#"{{"replace":{}}}"#, browser::to_json(&roles));
    let NewKeys { owner_key } = session.call("POST", "/keys", Some(body)).await?;
    if roles.contains(&Role::Owner) {
        session.update(|driver| driver.use_owner_key(owner_key));
    }
    Ok(())
}

/// Deletes the document from the server and from this browser, and goes to the home page.
async fn delete(session: &Session) -> Result<(), ApiError> {
    session.call::<IgnoredAny>("DELETE", "", None).await?;
    session.update(Driver::abandon);
    session.close();
    browser::within(storage::PATIENCE_MS, pin!(library::forget(&session.view().keys.id))).await;
    browser::log_failure("open the home page", browser::window().location().assign(&browser::url("")));
    Ok(())
}

#[derive(Properties, PartialEq)]
pub struct Props {
    pub session: Session,
    pub keys: Keys,
    pub role: Option<Role>,
    pub close: Callback<()>,
}

#[function_component]
pub fn Share(Props { session, keys, role, close }: &Props) -> Html {
    let question = use_state(|| None);
    let failure = use_state(|| None::<String>);
    // Until a new owner key has come, the page may be connected with the edit key.
    let awaits_owner_key = use_state_eq(|| false);
    let held = if *awaits_owner_key { Some(Role::Owner) } else { *role };
    let owns = held == Some(Role::Owner);
    // The links of somebody who is signed in are all in the part that TypeScript draws.
    let shows_links = browser::signed_in_as().is_empty();
    // With roles, it replaces their keys; without any, it deletes the document.
    let ask = |action, consequence: &'static str, replaced: Vec<Role>| {
        let proceed = act!(session, failure, awaits_owner_key => move |()| {
            let session = session.clone();
            let failure = failure.clone();
            let awaits_owner_key = awaits_owner_key.clone();
            let replaced = replaced.clone();
            awaits_owner_key.set(replaced.contains(&Role::Owner));
            spawn_local(async move {
                let outcome = match replaced.is_empty() {
                    false => replace_keys(&session, &replaced).await,
                    true => delete(&session).await,
                };
                awaits_owner_key.set(false);
                failure.set(outcome.err().map(|error| error.message));
            });
        });
        act!(question => move |()| question.set(Some(Question { action, consequence: consequence.into(), proceed: proceed.clone() })))
    };
    let link = |needed: Role, key: &Option<String>, name: &'static str, allows: &'static str| {
        if held < Some(needed) || !shows_links {
            return None;
        }
        let key = key.as_ref()?;
        let consequence = match needed {
            Role::View => {
                "The current link stops working, and whoever uses it is disconnected. They keep the text that they have."
            }
            Role::Comment => {
                "The current link stops working, and whoever uses it is disconnected. Their comments stay. They also know the view link: replace that next, to shut them out."
            }
            Role::Edit => {
                "The current link stops working, and whoever uses it is disconnected. They keep the text that they have. They also know the other links: replace the view link next, which then replaces the comment link too."
            }
            Role::Owner => {
                "The current link stops working. Whoever had it also knows the others: replace those next, to shut them out."
            }
        };
        let replace = owns.then(|| ask("Replace link", consequence, vec![needed]));
        Some(
            html! { <LinkField key={name} {name} {allows} address={browser::link(&keys.id, key)} {replace} /> },
        )
    };
    let sync_key = if held < Some(Role::Edit) { &keys.view_key } else { &keys.edit_key };
    let sharing = browser::to_json(&Sharing {
        id: keys.id.clone(),
        key: session.key(),
        sync_key: sync_key.clone().unwrap_or_default(),
        held: [&keys.owner_key, &keys.edit_key, &keys.comment_key, &keys.view_key]
            .into_iter()
            .flatten()
            .cloned()
            .collect(),
        is_unregistered: keys.unregistered,
        owns: *role == Some(Role::Owner),
        title: session.view().display_title,
    });
    let consequence = "The text and its history are deleted from the server and from this browser, for good.";
    let replace_all = ask(
        "Replace all links",
        "All its links stop working, the owner link too, and whoever uses one is disconnected. You get new ones.",
        vec![Role::Owner, Role::Edit, Role::Comment, Role::View],
    );
    html! {
        <>
            <Dialog title="Share" {close}>
                if keys.unregistered && shows_links {
                    <p class="hint">{"These links will work for others once this document has reached the server."}</p>
                }
                {link(Role::Edit, &keys.edit_key, "Edit link", "Anyone with it can write, and read the history.")}
                {link(Role::Comment, &keys.comment_key, "Comment link", "Anyone with it can comment and suggest, but not change the text.")}
                {link(Role::View, &keys.view_key, "View link", "Anyone with it can follow the text live, but not change it or see comments.")}
                <Slot name="sharing" value={sharing} />
                if owns {
                    <details>
                        <summary>{"For the owner"}</summary>
                        {link(Role::Owner, &keys.owner_key, "Owner link", "Keep it private. It replaces links, prunes history and deletes.")}
                        <div class="row">
                            if shows_links { {button("", "Replace all links", replace_all)} }
                            {button("danger", "Delete document", ask("Delete for everyone", consequence, Vec::new()))}
                        </div>
                    </details>
                }
                {alert(failure.as_deref())}
            </Dialog>
            {confirmation(&question)}
        </>
    }
}

/// For the part of the dialog that TypeScript draws.
#[derive(Serialize, Tsify)]
#[serde(rename_all = "camelCase")]
struct Sharing {
    id: String,
    /// The key in use, which is empty for somebody who is only signed in.
    key: String,
    sync_key: String,
    /// All of the document's keys that this browser knows.
    held: Vec<String>,
    is_unregistered: bool,
    owns: bool,
    title: String,
}

#[derive(Properties, PartialEq)]
struct LinkProps {
    name: &'static str,
    allows: &'static str,
    address: String,
    replace: Option<Callback<()>>,
}

async fn copy(field: &HtmlInputElement) -> bool {
    field.select();
    // Plain HTTP has no clipboard interface, but still has the older command.
    let modern = browser::window()
        .is_secure_context()
        .then(|| browser::window().navigator().clipboard().write_text(&field.value()));
    let older = || browser::document().unchecked_into::<HtmlDocument>().exec_command("copy") == Ok(true);
    match modern {
        Some(written) => JsFuture::from(written).await.is_ok() || older(),
        None => older(),
    }
}

#[function_component]
fn LinkField(LinkProps { name, allows, address, replace }: &LinkProps) -> Html {
    let field = use_node_ref();
    let copied = use_state(|| None::<String>);
    let onclick = act!(field, copied => move |_| {
        let (Some(field), copied) = (field.cast::<HtmlInputElement>(), copied.clone()) else { return };
        spawn_local(async move { copied.set(copy(&field).await.then(|| field.value())) });
    });
    let lowercase = browser::lower_case(name);
    html! {
        <div class="share-link">
            <h3>{*name}</h3>
            <p class="hint">{*allows}</p>
            <div class="row">
                <input ref={field} readonly=true aria-label={*name} value={address.clone()} />
                <button aria-label={format!("Copy {lowercase}")} {onclick}>
                    <span aria-live="polite">{if copied.as_ref() == Some(address) { "Copied" } else { "Copy" }}</span>
                </button>
                if let Some(replace) = replace {
                    <button class="quiet" aria-label={format!("Replace {lowercase}")} onclick={replace.reform(drop)}>{"Replace"}</button>
                }
            </div>
        </div>
    }
}
