//! The parts of the interface that follow a session.

use std::cell::RefCell;

use yew::Callback;

use super::view::View;

#[derive(Default)]
pub struct Watchers {
    /// It renders by itself, so that it is true the moment a key is pressed.
    pub status: RefCell<Callback<View>>,
    pub file_notice: RefCell<Callback<View>>,
    pub page: RefCell<Callback<View>>,
}

impl Watchers {
    pub fn tell(&self, view: View, only_status: bool) {
        self.status.borrow().emit(view.clone());
        if !only_status {
            self.file_notice.borrow().emit(view.clone());
            self.page.borrow().emit(view.without_saving());
        }
    }

    pub fn clear(&self) {
        self.status.take();
        self.file_notice.take();
        self.page.take();
    }
}
