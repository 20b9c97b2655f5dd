//! Tables and sequences as people give them.

use serde_json::{Value, json};

use super::answer;

#[test]
fn states_reorder_a_table_and_its_proposal() {
    let table = json!({"csv": ",dry,wet\ndry,0.9,0.1\nwet,0.5,0.5\n"});
    let reordered = answer(&json!({"matrix": table, "states": ["Wet", "Dry"], "initial": [1, 0], "steps": 1})).unwrap();
    assert_eq!((reordered.distribution.unwrap(), reordered.warnings.len()), (vec![0.5, 0.5], 0));
    let renamed = answer(&json!({"matrix": table, "states": ["wet", "sunny"]})).unwrap();
    assert!(renamed.stationary[0][0] > 0.8 && renamed.warnings[0].contains("`dry`"), "{renamed:?}");
    let proposed = answer(&json!({"weights": [1, 5], "proposal": table, "states": ["wet", "dry"]})).unwrap();
    assert_eq!(proposed.matrix.unwrap()[0], [0.5, 0.5]);
}

#[test]
fn rows_that_do_not_sum_to_one_are_refused_with_a_hint() {
    let refusal = |matrix: Value| answer(&json!({"matrix": matrix})).unwrap_err().detail.clone();
    for (matrix, hints) in [
        (json!([[66.7, 33.4], [50, 50]]), "percent"),
        (json!([[0.9, 0.5], [0.1, 0.5]]), "transpose"),
        (json!([[0.5, 0.5, 0], [0.5, 0.5, 0.5], [0, 0, 0.5]]), "transpose"),
        (json!([[90, 50], [10, 50]]), "percent transpose"),
        (json!([[9, 1], [4, 4]]), "counts"),
        (json!([[0.4, 0.1], [0.2, 0.3]]), "joint"),
        (json!([[0.33, 0.66], [0.66, 0.33]]), "rounded"),
        (json!([[0.2, 0.7], [0.5, 0.5]]), ""),
    ] {
        let detail = refusal(matrix);
        let named =
            ["percent", "transpose", "counts", "joint", "rounded"].into_iter().filter(|hint| detail.contains(hint));
        assert_eq!(named.collect::<Vec<_>>().join(" "), hints, "{detail}");
    }
}

#[test]
fn no_move_is_counted_across_a_gap() {
    for (sequences, marks) in [
        (json!([["1", 2, 1, null, ""], [2, 2, "NaN", 2, 1, 1, 2]]), "`\"\"`, `NaN` and `null`"),
        (json!({"csv": "id,t1,t2,t3,t4,t5,t6\na,1,2,1,NA,2,2\nb,2.0,1.0,1,2,,\n"}), "`\"\"` and `NA`"),
        (json!({"csv": "state\n1\n2\n1\n\n\n2\n2\nNA\n2\n1\n1\n2\n"}), "`\"\"` and `NA`"),
        (
            json!({"csv": "id,time,state\na,2,2\nb,1,2\na,1,1\na,3,1\na,4,\na,5,\nb,2,2\nb,3,\nb,4,2\nb,5,1\nb,6,1\nb,7,2\n"}),
            "`\"\"`,",
        ),
    ] {
        let fitted = answer(&json!({"sequences": sequences})).unwrap();
        assert_eq!(fitted.matrix.unwrap(), [[1.0 / 3.0, 2.0 / 3.0], [2.0 / 3.0, 1.0 / 3.0]], "{sequences}");
        let warning = &fitted.warnings[0];
        assert!(warning.starts_with("3 cells") && warning.contains(marks) && warning.contains("`states`"), "{warning}");
    }
    let listed = answer(&json!({"sequences": [["EU", "NA", "", "NA", "EU"]], "states": ["NA", "EU"]})).unwrap();
    assert_eq!(listed.matrix.unwrap(), [[0.0, 1.0], [1.0, 0.0]]);
    assert!(listed.warnings[0].starts_with("1 cell"));
    assert!(
        answer(&json!({"sequences": [["a", "nan", "a"]]})).unwrap().warnings[0].contains("`nan` is taken for a state")
    );
    assert!(answer(&json!({"sequences": [["dry", "Dry ", "dry"]]})).unwrap().warnings[0].contains("two states"));
    for table in ["a,b,a\nb,b,a\n", "person,state\n1,a\n2,b\n"] {
        assert!(answer(&json!({"sequences": {"csv": table}})).unwrap_err().detail.contains("`id`"));
    }
}
