//! Tests that drive the real binary, over HTTP and on the command line.

mod broker;
mod harness;
mod journal;
#[path = "../../src/table/tests/workbook.rs"]
mod workbook;

mod access;
mod accounts;
mod cluster;
mod commands;
mod crashes;
mod errors;
mod jobs;
mod limits;
mod manual;
mod memory;
mod openapi;
mod operations;
mod resumption;
mod scheduling;
mod seeds;
mod storage;
mod tables;
mod tls;
mod upgrades;
mod verdicts;
