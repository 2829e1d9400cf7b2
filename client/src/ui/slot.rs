//! A place in the page that TypeScript fills, with a part that loads on demand. `slots.ts` lists them.

use wasm_bindgen::prelude::*;
use web_sys::Element;
use yew::prelude::*;

#[wasm_bindgen(raw_module = "../editor/team/slots.ts")]
extern "C" {
    fn fill(name: &str, element: Option<Element>, value: &str, tell: JsValue);
    fn vacate(name: &str, element: Option<Element>);
    /// Has that part do something, such as `newFolder`.
    pub fn command(name: &str, argument: JsValue);
}

#[derive(Properties, PartialEq)]
pub struct Props {
    pub name: &'static str,
    /// The part hears of each change to it.
    #[prop_or_default]
    pub value: String,
    /// Hears what the part has to tell.
    #[prop_or_default]
    pub listener: Callback<JsValue>,
}

#[function_component]
pub fn Slot(Props { name, value, listener }: &Props) -> Html {
    let (node, name, listener) = (use_node_ref(), *name, listener.clone());
    use_effect_with((node.clone(), value.clone()), move |(node, value)| {
        let tell = Closure::<dyn Fn(JsValue)>::new(move |news| listener.emit(news));
        fill(name, node.cast(), value, tell.into_js_value());
    });
    use_effect_with(node.clone(), move |node| {
        let element = node.cast();
        move || vacate(name, element)
    });
    html! { <div class="slot" ref={node}></div> }
}
