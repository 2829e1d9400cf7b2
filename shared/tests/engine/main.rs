//! The rules of the engine and the driver, one at a time. One binary compiles faster than one for each file.

mod bad_input;
mod cost;
mod driver;
mod flatten;
mod frames;
mod history;
mod library;
mod long_text;
mod recovery;
mod setup;
#[path = "../support/mod.rs"]
mod support;
mod threads;
mod traces;
mod unknown_messages;
mod worked_example;
