//! Tests that drive the real binary, over HTTP and on the command line.

mod broker;
mod harness;

mod cluster;
mod errors;
mod jobs;
mod openapi;
mod scheduling;
mod seeds;
