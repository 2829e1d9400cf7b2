//! Who is here, and this person's own name and colour.

use std::rc::Rc;

use treedoc::sync::Person;
use yew::prelude::*;

use super::menu::hide_popover;
use super::widgets::{avatar, name_of, typed};
use crate::browser;
use crate::profile::{HUES, colour, is_vouched};
use crate::session::{Peer, Session};

const FACES: usize = 3;
const HUE_NAMES: [&str; HUES as usize] = [
    "Rose", "Red", "Orange", "Gold", "Olive", "Green", "Teal", "Cyan", "Blue", "Indigo", "Violet", "Magenta",
];

#[derive(Properties, PartialEq)]
pub struct Props {
    pub session: Session,
    pub me: Person,
    pub peers: Rc<Vec<Peer>>,
    pub unshown: usize,
}

#[function_component]
pub fn People(Props { session, me, peers, unshown }: &Props) -> Html {
    // The field may be empty for a moment; the name never is.
    let draft = use_state(|| me.name.clone());
    let rename = act!(session, me, draft => move |event: InputEvent| {
        let name = typed(&event);
        if !name.trim().is_empty() {
            session.set_person(Person { name: name.trim().into(), ..me });
        }
        draft.set(name);
    });
    let swatch = |(hue, name): (u16, &'static str)| {
        let person = Person { hue: hue * (360 / HUES), ..me.clone() };
        let onchange = act!(session, person => move |_| session.set_person(person.clone()));
        html! { <input type="radio" name="hue" class={colour(&person)} aria-label={name} checked={colour(&person) == colour(me)} {onchange} /> }
    };
    let row = |&Peer { participant, ref person }: &Peer| {
        let onclick = act!(session => move |_| {
            hide_popover("people");
            session.editor().iter().for_each(|editor| editor.reveal_peer(participant));
        });
        html! {
            <li key={participant}>
                <button class="item" title="Go to their cursor" {onclick}>{avatar(person)}{name_of(person)}</button>
            </li>
        }
    };
    let others = peers.len() + unshown;
    let faces = peers.iter().take(FACES).map(|peer| avatar(&peer.person));
    html! {
        <>
            <button class="quiet faces" popovertarget="people" aria-label={format!("People here: {}", others + 1)} title="People here">
                {avatar(me)}{for faces}
                if others > peers.len().min(FACES) {
                    <span class="avatar" data-text={format!("+{}", others - peers.len().min(FACES))} aria-hidden="true"></span>
                }
            </button>
            <div id="people" class="popover" popover="auto">
                <label class="field">{"Your name"}<input maxlength="40" value={(*draft).clone()} readonly={is_vouched(me)} oninput={rename} /></label>
                <div class="swatches" role="radiogroup" aria-label="Your colour">{for (0..).zip(HUE_NAMES).map(swatch)}</div>
                <hr />
                if others == 0 { <p class="hint">{"Nobody else is here. Share the link to write together."}</p> }
                <ul aria-label="Others here">{for peers.iter().map(row)}</ul>
                if *unshown > 0 { <p class="hint">{format!("and {}", browser::format_count(*unshown, "more connection"))}</p> }
            </div>
        </>
    }
}
