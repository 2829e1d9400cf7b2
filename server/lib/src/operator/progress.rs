//! A progress bar on standard error, shown only if that is a terminal.

use std::fmt::Write;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use indicatif::{HumanBytes, ProgressBar, ProgressState, ProgressStyle};

use crate::store::Store;

/// Counts documents, and the bytes that `store` moves over the network, as one document can take minutes.
pub fn bar(store: &Store) -> ProgressBar {
    let traffic = store.traffic();
    let moved = move |_: &ProgressState, line: &mut dyn Write| {
        if let Some(bytes) = &traffic {
            let _ = write!(line, ", {} transferred", HumanBytes(bytes.load(Relaxed)));
        }
    };
    let style = ProgressStyle::with_template("[{wide_bar}] {pos}/{len} documents{moved}, {elapsed}");
    let style = style.expect("the template is well formed").progress_chars("=> ").with_key("moved", moved);
    let bar = ProgressBar::no_length().with_style(style);
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}
