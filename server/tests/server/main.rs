//! Tests of the real binary, over loopback.

mod access;
mod api;
mod cluster;
mod crash;
mod crowd;
mod limits;
mod operator;
mod released;
mod startup;
mod support;
