//! Long work that nobody waits for gives way to people's edits.

#[derive(Clone, Copy, PartialEq)]
pub enum Priority {
    Normal,
    Low,
}

impl Priority {
    /// Blocks until `work` is done.
    pub fn run<T: Send>(self, work: impl FnOnce() -> T + Send) -> T {
        if self == Priority::Normal {
            return work();
        }
        // A thread may not raise its priority again, so the work gets one of its own.
        let lowered = || {
            // Elsewhere this would lower the whole process.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(15);
            work()
        };
        std::thread::scope(|scope| scope.spawn(lowered).join())
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
