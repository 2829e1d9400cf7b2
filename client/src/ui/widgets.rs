//! Small pieces that several views share.

use treedoc::sync::Person;
use web_sys::{HtmlDialogElement, HtmlInputElement};
use yew::prelude::*;

use crate::browser;
use crate::profile::{colour, is_vouched};

/// Outlines on a grid of 20 by 20.
pub mod icons {
    pub const CLOSE: &str = "M5 5l10 10M15 5L5 15";
    pub const COMMENTS: &str = "M3.5 4h13v9.5H9L5.5 17v-3.5h-2z";
    pub const FOLDER: &str = "M3 5h5l1.5 2H17v9H3z";
    pub const HISTORY: &str = "M10 3a7 7 0 100 14 7 7 0 000-14zM10 6.5V10l2.5 1.5";
    pub const IMPORT: &str = "M10 13V3M6.5 6.5L10 3l3.5 3.5M4 12v5h12v-5";
    pub const MORE: &str = "M3.5 5.5h13M3.5 10h13M3.5 14.5h13";
    pub const OUTLINE: &str = "M3.5 5h13M7 10h9.5M7 15h9.5M3.5 10h.5M3.5 15h.5";
    pub const PLUS: &str = "M10 4v12M4 10h12";
    pub const PREVIEW: &str = "M3 4h14v12H3zM10 4v12M12.5 8h2M12.5 11h2";
    pub const REMOVE: &str = "M4 6h12M8 6V3.5h4V6M5.5 6l.7 10.5h7.6L14.5 6";
    pub const SHARE: &str = "M8 12l4-4M9 6l1.5-1.5a3.5 3.5 0 015 5L14 11M11 14l-1.5 1.5a3.5 3.5 0 01-5-5L6 9";
    pub const SOURCE: &str = "M7 6l-4 4 4 4M13 6l4 4-4 4";
    pub const SUGGEST: &str = "M4 13.5l8.5-9 3 3-9 8.5H4zM11 16.5h5.5";
}

pub fn icon(outline: &'static str) -> Html {
    html! { <svg class="icon" viewBox="0 0 20 20" aria-hidden="true"><path d={outline} /></svg> }
}

pub fn button(class: &'static str, label: impl Into<AttrValue>, press: Callback<()>) -> Html {
    html! { <button type="button" {class} onclick={press.reform(drop)}>{label.into()}</button> }
}

pub fn icon_button(outline: &'static str, label: impl Into<AttrValue>, press: Callback<()>) -> Html {
    let label = label.into();
    html! {
        <button type="button" class="quiet square" aria-label={label.clone()} title={label} onclick={press.reform(drop)}>
            {icon(outline)}
        </button>
    }
}

pub fn avatar(person: &Person) -> Html {
    let initials: String = person
        .name
        .trim_start_matches(Person::VOUCHED)
        .split_whitespace()
        .filter_map(|word| word.chars().next())
        .take(2)
        .collect();
    html! { <span class={classes!("avatar", colour(person))} data-text={browser::upper_case(&initials)} aria-hidden="true"></span> }
}

/// With a sign behind it, if the server vouches for it.
pub fn name_of(person: &Person) -> Html {
    html! { <bdi class={is_vouched(person).then_some("vouched")}>{person.name.trim_start_matches(Person::VOUCHED)}</bdi> }
}

pub fn alert(message: Option<&str>) -> Html {
    html! { if let Some(message) = message { <p class="alert" role="alert">{message}</p> } }
}

pub fn typed(event: &impl TargetCast) -> String {
    event.target_unchecked_into::<HtmlInputElement>().value()
}

#[derive(Properties, PartialEq)]
pub struct DialogProps {
    pub title: AttrValue,
    #[prop_or_default]
    pub wide: bool,
    pub close: Callback<()>,
    pub children: Html,
}

/// A modal dialog. The browser keeps the focus inside it, and gives it back afterwards.
#[function_component]
pub fn Dialog(DialogProps { title, wide, close, children }: &DialogProps) -> Html {
    let node = use_node_ref();
    use_effect_with(node.clone(), |node| {
        drop(node.cast::<HtmlDialogElement>().map(|dialog| dialog.show_modal()))
    });
    let dismiss =
        act!(node => move |()| node.cast::<HtmlDialogElement>().iter().for_each(HtmlDialogElement::close));
    html! {
        <dialog ref={node} class={classes!(wide.then_some("wide"))} aria-label={title} onclose={close.reform(drop)}>
            <div class="dialog-head"><h2>{title}</h2>{icon_button(icons::CLOSE, "Close", dismiss)}</div>
            {children.clone()}
        </dialog>
    }
}

/// A step that cannot be undone.
#[derive(Clone, PartialEq)]
pub struct Question {
    pub action: &'static str,
    pub consequence: String,
    pub proceed: Callback<()>,
}

pub fn confirmation(pending: &UseStateHandle<Option<Question>>) -> Html {
    let Some(Question { action, consequence, proceed }) = (**pending).clone() else { return Html::default() };
    let close = act!(pending => move |()| pending.set(None));
    let confirm = act!(close => move |()| {
        close.emit(());
        proceed.emit(());
    });
    html! {
        <Dialog title={format!("{action}?")} close={close.clone()}>
            <p>{consequence}</p>
            <div class="actions">{button("", "Cancel", close)}{button("danger", action, confirm)}</div>
        </Dialog>
    }
}
