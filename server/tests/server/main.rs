//! Tests of the real binary, over loopback.

mod access;
mod api;
mod attachments;
mod cluster;
mod conditions;
mod cost;
mod crash;
mod crowd;
mod database;
mod erasure;
mod growth;
mod limits;
mod marks;
mod native;
mod operator;
mod presence;
mod released;
mod repeats;
mod startup;
mod storage;
mod support;
mod threads;
mod tls;
