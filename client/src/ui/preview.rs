//! The Markdown preview. It redraws only the blocks that changed, and follows the editor's scroll.

use std::cell::RefCell;
use std::rc::Rc;

use gloo_timers::callback::Timeout;
use wasm_bindgen::JsCast;
use web_sys::{Element, HtmlElement};
use yew::prelude::*;

use crate::markdown::{self, Block};
use crate::session::Session;
use crate::{browser, editor};

const LEAST_DELAY_MS: u32 = 60;

#[derive(Properties, PartialEq)]
pub struct Props {
    pub session: Session,
    pub revision: u32,
}

#[derive(Default)]
struct Drawing {
    /// One for each child of the article.
    blocks: Vec<Block>,
    due: Option<Timeout>,
    delay_ms: u32,
}

impl Drawing {
    fn redraw(&mut self, article: &Element, source: &str) -> Option<()> {
        let began = browser::now();
        let blocks = markdown::blocks(source);
        let same = |(old, new): &(&Block, &Block)| old.html == new.html;
        let before = self.blocks.iter().zip(&blocks).take_while(same).count();
        let after =
            self.blocks[before..].iter().rev().zip(blocks[before..].iter().rev()).take_while(same).count();
        let mut next = article.children().item(before as u32);
        for _ in before..self.blocks.len() - after {
            let stale = next?;
            next = stale.next_element_sibling();
            stale.remove();
        }
        for block in &blocks[before..blocks.len() - after] {
            let element = browser::document().create_element("div").ok()?;
            element.set_attribute("dir", "auto").ok()?;
            element.set_inner_html(&block.html);
            editor::highlight_blocks(&element);
            article.insert_before(&element, next.as_deref()).ok()?;
        }
        self.blocks = blocks;
        // A long document is redrawn less often, so that typing keeps most of the time.
        self.delay_ms = (8 * browser::now().saturating_sub(began)).min(2000) as u32 + LEAST_DELAY_MS;
        Some(())
    }

    fn follow(&self, article: &Element, line: f64) -> Option<()> {
        let pane = article.parent_element()?;
        let index = self.blocks.partition_point(|block| block.line as f64 <= line).saturating_sub(1);
        let top = |index: usize| {
            Some(f64::from(
                article.children().item(index as u32)?.unchecked_into::<HtmlElement>().offset_top(),
            ))
        };
        let offset = match self.blocks.get(index..index + 2) {
            _ if line.is_infinite() => f64::from(pane.scroll_height()),
            _ if line <= 0.0 => 0.0,
            Some([block, next]) => {
                let part = (line - block.line as f64) / (next.line - block.line).max(1) as f64;
                top(index)? + part * (top(index + 1)? - top(index)?)
            }
            _ => top(index)?,
        };
        pane.set_scroll_top(offset as i32);
        Some(())
    }
}

fn refresh(session: &Session, node: &NodeRef, drawing: &RefCell<Drawing>, redraw: bool) -> Option<()> {
    let (article, mut drawing) = (node.cast::<Element>()?, drawing.borrow_mut());
    if redraw {
        drawing.due = None;
        drawing.redraw(&article, &session.text());
    }
    // Others' typing must not pull the preview away from where its reader has scrolled it.
    let reading = redraw && article.parent_element()?.matches(":hover, :focus").ok()?;
    if reading { None } else { drawing.follow(&article, session.editor()?.top_line()) }
}

#[function_component]
pub fn Preview(Props { session, revision }: &Props) -> Html {
    let (node, drawing) = (use_node_ref(), use_mut_ref(Drawing::default));
    let update: Rc<Callback<bool>> = use_memo(
        (),
        |()| act!(session, node, drawing => move |redraw| _ = refresh(&session, &node, &drawing, redraw)),
    );
    use_effect_with((session.clone(), update.clone()), |(session, update)| {
        session.on_scroll(update.reform(|()| false));
        let session = session.clone();
        move || session.on_scroll(Callback::noop())
    });
    use_effect_with(*revision, move |_| {
        let mut drawing = drawing.borrow_mut();
        let delay = drawing.delay_ms;
        drawing.due.get_or_insert_with(|| Timeout::new(delay, move || update.emit(true)));
    });
    html! {
        <section class="preview" data-preview="" aria-label="Rendered Markdown" tabindex="0">
            <article class="rendered" ref={node}></article>
        </section>
    }
}
