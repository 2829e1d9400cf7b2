//! The sync inspector, which makes Treedoc visible.

use gloo_timers::callback::Interval;
use serde::de::IgnoredAny;
use treedoc::sync::Nebula;
use treedoc::{Tid, Utf16};
use wasm_bindgen_futures::spawn_local;
use yew::prelude::*;

use super::widgets::{alert, button, icon_button, icons};
use crate::browser;
use crate::session::{Sample, Session};

const REFRESH_MS: u32 = 300;
const WIDTH: usize = 288;
const PLOT_HEIGHT: usize = 80;
const DRAWN_ATOMS: usize = 13;
/// Of a longer run of tombstones, the drawing shows this many.
const DRAWN_TOMBSTONES: usize = 2;
const LEVEL: usize = 17;

#[derive(Properties, PartialEq)]
pub struct Props {
    pub session: Session,
    pub editable: bool,
    pub close: Callback<()>,
}

#[function_component]
pub fn Inspector(Props { session, editable, close }: &Props) -> Html {
    let (redraw, failure) = (use_force_update(), use_state(|| None::<String>));
    use_effect_with((), move |()| {
        let timer = Interval::new(REFRESH_MS, move || redraw.force_update());
        move || drop(timer)
    });
    let flatten = act!(session, failure => move |()| {
        let (session, failure) = (session.clone(), failure.clone());
        spawn_local(async move {
            failure.set(session.call::<IgnoredAny>("POST", "/flatten", None).await.err().map(|error| error.message));
        });
    });
    let caret = session.editor().map_or(0, |editor| editor.selection()[1]);
    session.read(|driver| {
        let (replica, samples) = (driver.nebula().replica(), session.samples());
        let caret = replica.text().position_at(Utf16(caret)).unwrap_or(0);
        let figures = [
            ("Epoch", replica.tree().epoch().0 as usize),
            ("Atoms", replica.tree().len()),
            ("Tombstones", replica.tree().tombstones()),
            ("Waiting operations", driver.nebula().black().len()),
        ];
        html! {
            <section class="inspector" aria-label="Sync inspector" tabindex="0">
                <div class="dialog-head"><h2>{"Sync inspector"}</h2>{icon_button(icons::CLOSE, "Close the inspector", close.clone())}</div>
                <dl>{for figures.map(|(name, value)| html! { <div><dt>{name}</dt><dd>{value}</dd></div> })}</dl>
                <h3>{format!("Size of the tree: {}", browser::format_size(replica.tree().heap_bytes()))}</h3>
                {plot(&samples)}
                <p class="hint">{"Each dashed line is a flatten, which drops the tombstones and renames the atoms."}</p>
                if *editable { {button("", "Flatten now", flatten)} }
                {alert(failure.as_deref())}
                <h3>{"The tree around the cursor"}</h3>
                {tree(&atoms_around(driver.nebula(), caret), caret)}
                <p class="hint">{"Cyan atoms are in the server's log; black ones are not yet. Tombstones are crossed."}</p>
            </section>
        }
    })
}

fn plot(samples: &[Sample]) -> Html {
    let most = samples.iter().map(|sample| sample.tree_bytes).max().unwrap_or(0).max(1) as f64;
    let x = |index: usize| index * WIDTH / (samples.len() - 1).max(1);
    let y =
        |sample: &Sample| PLOT_HEIGHT - (sample.tree_bytes as f64 / most * (PLOT_HEIGHT - 6) as f64) as usize;
    let line: String =
        samples.iter().enumerate().map(|(index, sample)| format!("{},{} ", x(index), y(sample))).collect();
    let flattens = samples.windows(2).enumerate().filter(|(_, pair)| pair[0].epoch != pair[1].epoch);
    let marks: String = flattens.map(|(index, _)| format!("M{} 0v{PLOT_HEIGHT}", x(index + 1))).collect();
    html! {
        <svg class="plot" viewBox={format!("0 0 {WIDTH} {PLOT_HEIGHT}")} role="img" aria-label="The size of the tree over time">
            <polygon points={format!("0,{PLOT_HEIGHT} {line}{WIDTH},{PLOT_HEIGHT}")} />
            <polyline points={line} />
            <path d={marks} />
        </svg>
    }
}

struct Atom {
    tid: Tid,
    /// `None` for a tombstone.
    text: Option<String>,
    cyan: bool,
    /// The position just after it.
    end: usize,
}

fn atoms_around(nebula: &Nebula, caret: usize) -> Vec<Atom> {
    let (replica, start) = (nebula.replica(), caret.saturating_sub(DRAWN_ATOMS / 2 + 1));
    let names = replica.tree().runs(start).flat_map(|run| {
        let offsets = if run.tombstone {
            0..run.len.min(DRAWN_TOMBSTONES)
        } else {
            start.saturating_sub(run.position)..run.len
        };
        offsets.map(move |offset| (run, offset))
    });
    let atoms = names.take(DRAWN_ATOMS).filter_map(|(run, offset)| {
        let (name, end) =
            (run.first.plus(offset as u32), run.position + if run.tombstone { 0 } else { offset + 1 });
        let text =
            (!run.tombstone).then(|| replica.text().slice(end - 1..end).replace(' ', "·").replace('\n', "¶"));
        let cyan = nebula.ledger().replica().tree().position_after(name).is_some();
        Some(Atom { tid: replica.tree().tid(name)?, text, cyan, end })
    });
    atoms.collect()
}

/// Atoms stand in text order, each below its nearest ancestor among those drawn.
fn tree(atoms: &[Atom], caret: usize) -> Html {
    let ancestors = |atom: &Atom| {
        let path = atom.tid.steps();
        let above = |index: &usize| {
            atoms[*index].tid.steps().len() < path.len() && path.starts_with(atoms[*index].tid.steps())
        };
        (0..atoms.len()).filter(above).collect::<Vec<_>>()
    };
    let lineage: Vec<Vec<usize>> = atoms.iter().map(ancestors).collect();
    let centre =
        |index: usize| (12 + index * (WIDTH - 24) / (DRAWN_ATOMS - 1), 12 + lineage[index].len() * LEVEL);
    let edge = |index: usize| {
        let parent = lineage[index].iter().max_by_key(|ancestor| lineage[**ancestor].len())?;
        let ((x, y), (to_x, to_y)) = (centre(index), centre(*parent));
        Some(format!("M{x} {y}L{to_x} {to_y}"))
    };
    let at_caret = |atom: &Atom| atom.end == caret && atom.text.is_some();
    let node = |(index, atom): (usize, &Atom)| {
        let class = classes!(
            if atom.cyan { "cyan" } else { "black" },
            atom.text.is_none().then_some("tombstone"),
            at_caret(atom).then_some("caret")
        );
        html! {
            <g {class} transform={format!("translate({} {})", centre(index).0, centre(index).1)}>
                <circle r="9" /><text y="4">{atom.text.as_deref().unwrap_or("×")}</text>
            </g>
        }
    };
    let height = 24 + lineage.iter().map(Vec::len).max().unwrap_or(0) * LEVEL;
    html! {
        <>
            <svg class="atoms" viewBox={format!("0 0 {WIDTH} {height}")} role="img" aria-label="The atoms around the cursor, as a tree">
                <path d={(0..atoms.len()).filter_map(edge).collect::<String>()} />
                {for atoms.iter().enumerate().map(node)}
            </svg>
            if let Some(Atom { tid, .. }) = atoms.iter().find(|atom| at_caret(atom)) {
                <p class="hint">{format!("TID, {}: ", browser::format_count(tid.steps().len(), "bit"))}<code>{format!("{:.64}", tid.to_string())}</code></p>
            }
        </>
    }
}
