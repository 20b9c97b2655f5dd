//! Long jobs hold up nothing else. The long jobs here would run for days, so to be answered at all is to overtake them.

use serde_json::json;

use crate::harness::{Server, endless, eventually, gaussian, with};

#[test]
fn a_small_job_overtakes_long_ones_that_all_get_on() {
    let server = Server::with(&["--threads", "1"]);
    let long = [(); 3].map(|()| server.submit(&endless()));
    server.run(&gaussian());
    for job in long {
        job.reach(1);
        assert_eq!(job.cancel()["status"], "cancelled");
    }
}

#[test]
fn a_cancelled_or_deleted_job_stops_working() {
    let server = Server::start();
    // One draw of these takes minutes, so they must stop between draws.
    let [cancelled, deleted] = [(); 2].map(|()| server.submit(&with(endless(), json!({"thin": 1_000_000_000}))));
    eventually("both run", || {
        [&cancelled, &deleted].iter().all(|job| job.get("")["chains"][0]["status"] == "sampling").then_some(())
    });
    let view = cancelled.cancel();
    server.delete(&deleted.path(""));
    let mut before = -1.0;
    eventually("the threads rest", || {
        std::thread::sleep(std::time::Duration::from_millis(100));
        let busy = server.metric("ergodic_busy_seconds_total");
        (std::mem::replace(&mut before, busy) == busy).then_some(())
    });
    assert_eq!(cancelled.get(""), view);
}
