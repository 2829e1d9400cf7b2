//! What the user must know about their text, and what they can do about it.

use std::sync::Arc;

use treedoc::driver::{Driver, Keeping, Problem, RecoveredCopy, Remedy};
use yew::prelude::*;

use super::Seed;
use super::menu::download;
use super::widgets::{Dialog, Question, alert, button, confirmation, icon_button, icons, typed};
use crate::browser;
use crate::export::{self, Format};
use crate::history::{compare, show_comparison};
use crate::profile::Preferences;
use crate::session::{Copies, Session, Trouble, View};

pub const HTTPS_NOTE: &str = "This page is on plain HTTP. Offline edits are kept, but with HTTPS the page itself \
                              would also load offline, and your links would be safe from eavesdroppers.";
const MENDED: &str =
    "The screen and the stored text differed, so what each had was kept. Check your latest changes.";
const OUTDATED: &str = "A newer version of Nebulapad has taken over this browser's storage. Online editing works, \
                        but offline edits would not survive closing this tab. Reload once your edits are saved.";

pub fn storage_warning(view: &View) -> Option<&'static str> {
    match view.status.keeping {
        _ if view.is_outdated => Some(OUTDATED),
        Keeping::Kept | Keeping::Writing if view.files.is_unstored => Some(
            "This browser's storage is full or refused. Keep this tab open until your files are uploaded.",
        ),
        Keeping::Kept | Keeping::Writing => None,
        Keeping::Stalled => Some(
            "This browser's storage does not answer. Closing other Nebulapad tabs may free it. Until then, \
             offline edits would not survive closing this tab.",
        ),
        Keeping::Failing => Some(
            "This browser's storage is full or refused. Online editing works, but offline edits would not \
             survive closing this tab.",
        ),
    }
}

/// It opens in another tab, so that this one keeps its text and its link, and carries on by itself.
pub fn sign_in_link() -> Html {
    html! { <a class="button" href={browser::url("?sign-in")} target="_blank" rel="noopener">{"Sign in"}</a> }
}

pub fn notice(tone: &'static str, message: &str, actions: Html) -> Html {
    html! {
        <div class={classes!("notice", tone)} role={if tone.is_empty() { "status" } else { "alert" }}>
            <p>{message}</p><div class="row">{actions}</div>
        </div>
    }
}

#[derive(Properties, PartialEq)]
pub struct Props {
    pub session: Session,
    pub loaded: bool,
    pub problem: Option<Problem>,
    pub refusal: Option<String>,
    pub mended: bool,
    /// What is wrong with this browser's storage.
    pub storage: Option<&'static str>,
    pub copies: Copies,
    pub upgraded: bool,
    pub holds_only_copy: bool,
    pub preferences: Preferences,
    pub prefer: Callback<Preferences>,
    pub create: Callback<Seed>,
}

/// While a reload would lose edits, this offers a download of the text instead.
fn reload_button(Props { session, holds_only_copy, .. }: &Props) -> Html {
    match holds_only_copy {
        true => button("", "Download", download(session, Format::Text)),
        false => button("", "Reload", act!(session => move |()| session.reload())),
    }
}

#[function_component]
pub fn Notices(props: &Props) -> Html {
    let Props { session, preferences, .. } = props;
    let reviewed = use_state(|| None::<Arc<RecoveredCopy>>);
    let dismiss = |run| icon_button(icons::CLOSE, "Dismiss", run);
    let copy_notice = |copy: &Arc<RecoveredCopy>| {
        let message = match copy.merged {
            true => {
                "The history was pruned while you were away, so your changes were merged by comparing texts. Your text from before is kept as a recovered copy."
            }
            false => {
                "The server's text is not the one that this browser had; it may have been restored from a backup. Yours is kept as a recovered copy."
            }
        };
        notice(
            "warning",
            message,
            button("", "Review the copy", act!(reviewed, copy => move |()| reviewed.set(Some(copy.clone())))),
        )
    };
    let seen = Preferences { https_note_seen: true, ..*preferences };
    html! {
        <div class="notices">
            {props.problem.as_ref().map(|problem| problem_notice(props, problem))}
            if let Some(refusal) = &props.refusal {
                {notice("error", refusal, dismiss(act!(session => move |()| session.dismiss_refusal())))}
            }
            <FileNotice session={session.clone()} />
            if props.mended { {notice("warning", MENDED, dismiss(act!(session => move |()| session.dismiss_mending())))} }
            {for props.copies.0.iter().map(copy_notice)}
            if let Some(warning) = props.storage {
                {notice("warning", warning, html! { if warning == OUTDATED { {reload_button(props)} } })}
            }
            if props.upgraded && !props.holds_only_copy && props.storage != Some(OUTDATED) {
                {notice("", "A new version of Nebulapad is ready. Reloading keeps your edits.", reload_button(props))}
            }
            if !browser::window().is_secure_context() && !preferences.https_note_seen {
                {notice("", HTTPS_NOTE, dismiss(props.prefer.reform(move |()| seen)))}
            }
            if let Some(copy) = &*reviewed {
                <Review session={session.clone()} copy={copy.clone()} close={act!(reviewed => move |()| reviewed.set(None))} />
            }
        </div>
    }
}

fn problem_notice(props: &Props, Problem { message, remedy }: &Problem) -> Html {
    let Props { session, loaded, create, holds_only_copy, .. } = props;
    let retry = button("", "Try again", act!(session => move |()| session.update(Driver::retry)));
    let save_as_new = act!(session, create => move |()| {
        let view = session.view();
        create.emit(Seed { title: view.title, language: Some(view.language), text: session.text(), keeps_breaks: view.keeps_breaks, files_from: Some(view.keys.id) });
    });
    let actions = match remedy {
        Remedy::Wait => Html::default(),
        Remedy::SignIn => sign_in_link(),
        Remedy::Upgrade => reload_button(props),
        Remedy::Token => html! { <TokenForm session={session.clone()} /> },
        _ if !loaded => retry,
        _ => html! {
            <>
                {button("", "Download", download(session, Format::Text))}
                if *remedy == Remedy::Recreate && session.view().keys.can_register() {
                    {button("", "Put it back on the server", act!(session => move |()| session.update(Driver::put_back)))}
                } else if *remedy != Remedy::Shorten {
                    {button("", "Save as a new document", save_as_new)}
                }
                {retry}
            </>
        },
    };
    let advice = match remedy {
        Remedy::Upgrade if *holds_only_copy => {
            " Keep this tab open: it holds the only copy of your latest edits."
        }
        Remedy::Upgrade => " Reload the page to go on. Your edits are kept.",
        _ if *loaded => " Your text is still here.",
        _ => "",
    };
    notice("error", &format!("{message}{advice}"), actions)
}

#[derive(Properties, PartialEq)]
struct SessionProps {
    session: Session,
}

#[function_component]
fn TokenForm(SessionProps { session }: &SessionProps) -> Html {
    let draft = use_state(String::new);
    let onsubmit = act!(session, draft => move |event: SubmitEvent| {
        event.prevent_default();
        session.use_token(draft.trim().into());
    });
    let oninput = act!(draft => move |event: InputEvent| draft.set(typed(&event)));
    html! {
        <form class="row" {onsubmit}>
            <input type="password" aria-label="Token" placeholder="Token" maxlength="200" value={(*draft).clone()} {oninput} />
            <button>{"Use token"}</button>
        </form>
    }
}

/// Tells of the first file that does not get through to the server. A full document refuses many at once.
#[function_component]
fn FileNotice(SessionProps { session }: &SessionProps) -> Html {
    let troubles = use_state_eq(|| session.view().files.troubles);
    let question = use_state(|| None);
    use_effect_with((session.clone(), troubles.setter()), |(session, troubles)| {
        session.on_file_notice(act!(troubles => move |view: View| troubles.set(view.files.troubles)));
    });
    let Some(Trouble { name, label, message }) = troubles.first() else { return confirmation(&question) };
    let message = match troubles.len() - 1 {
        0 => message.clone(),
        others => {
            format!("{message} {} did not get through either.", browser::format_count(others, "other file"))
        }
    };
    let files = session.files();
    let proceed = act!(files, name => move |()| files.discard(&name));
    let discard = act!(question, label => move |()| {
        let consequence = format!("{label} is lost, unless you have downloaded it. Its link stays in the text.");
        question.set(Some(Question { action: "Discard", consequence, proceed: proceed.clone() }));
    });
    let actions = html! {
        <>
            {button("", "Download the file", act!(files, name, label => move |()| files.save(&name, &label)))}
            {button("", "Upload again", act!(files => move |()| files.retry()))}
            {button("", "Discard the file", discard)}
        </>
    };
    html! { <>{notice("error", &message, actions)}{confirmation(&question)}</> }
}

#[derive(Properties, PartialEq)]
struct ReviewProps {
    session: Session,
    copy: Arc<RecoveredCopy>,
    close: Callback<()>,
}

#[function_component]
fn Review(ReviewProps { session, copy, close }: &ReviewProps) -> Html {
    let question = use_state(|| None);
    let view = session.view();
    // Applying the copy must remove nothing that the comparison has not shown.
    let compared = use_state(|| session.revision());
    let overtaken = use_state(|| false);
    let comparison = use_memo((copy.key.clone(), *compared), |_| compare(&session.text(), &copy.text));
    let differs = comparison.len() > 1;
    let passages = use_node_ref();
    use_effect_with((passages.clone(), copy.key.clone(), *compared), move |(passages, ..)| {
        passages.cast().iter().for_each(|holder| show_comparison(holder, (*comparison).clone()));
    });
    let finish = |deal: fn(&Session, &RecoveredCopy)| {
        act!(session, copy, close => move |()| {
            close.emit(());
            deal(&session, &copy);
        })
    };
    let discard = match (finish(Session::drop_copy), differs && !copy.merged) {
        (proceed, true) => act!(question => move |()| {
            let consequence = "What only the copy holds is lost, unless you have downloaded it.".into();
            question.set(Some(Question { action: "Discard", consequence, proceed: proceed.clone() }));
        }),
        (proceed, false) => proceed,
    };
    let proceed = finish(Session::apply_copy);
    let apply = act!(session, compared, overtaken => move |()| match session.revision() {
        revision if revision == *compared => proceed.emit(()),
        revision => {
            compared.set(revision);
            overtaken.set(true);
        }
    });
    let title = format!("{} (recovered)", view.display_title);
    let language = view.language.clone();
    let save = act!(copy => move |()| export::download(Format::Text, &title, &language, &copy.text));
    html! {
        <>
            <Dialog title="Recovered copy" wide=true {close}>
                <p>
                    {format!("Set aside on {}. ", browser::format_time(copy.time, false))}
                    if differs {
                        {"Applying it "}<ins>{"adds"}</ins>{" and "}<del>{"removes"}</del>{" what is marked, as an edit that you can undo."}
                    } else {
                        {"It is the same as the document."}
                    }
                </p>
                {alert(overtaken.then_some("The document changed just now, so nothing was applied. This is the new comparison."))}
                <pre class="passages" tabindex="0" ref={passages}></pre>
                <div class="actions">
                    {button("", "Discard the copy", discard)}
                    {button("", "Download the copy", save)}
                    if differs && view.can_edit() { {button("primary", "Apply the copy", apply)} }
                </div>
            </Dialog>
            {confirmation(&question)}
        </>
    }
}
