//! Labels, totals and empty cells, under the latest edition of the rules and under the first.

use crate::fault::Result;
use crate::table::{Edition, Entries, LabelledMatrix, MatrixSource, NoDatasets, TableSource, WithEdition};

fn open(text: &str, entries: Entries, edition: Edition) -> Result<LabelledMatrix> {
    MatrixSource::Table(TableSource::Csv { csv: text.into() }).open(entries, &WithEdition(edition, &NoDatasets))
}

fn read(text: &str, entries: Entries) -> LabelledMatrix {
    open(text, entries, Edition::LATEST).unwrap_or_else(|fault| panic!("{text}: {fault}"))
}

#[test]
fn labels_match_whatever_their_case_spaces_and_mangling() {
    for (down, across) in [
        (["dry", "wet"], ["Dry", "WET"]),
        (["In work", "Out of work"], ["in.work", "Out_of_work"]),
        (["0-9", "10+"], ["X0.9", "X10."]),
        (["10", "20"], ["X10", "X20"]),
        (["1", "2"], ["1.0", "2.0"]),
        (["5", "7"], ["5", "7"]),
        (["Aa", "aa"], ["Aa", "aa"]),
        (["A a", "a a"], ["A.a", "a.a"]),
    ] {
        for corner in ["", "from"] {
            let text = format!("{corner},{},{}\n{},0.1,0.9\n{},0.75,0.25\n", across[1], across[0], down[0], down[1]);
            let read = read(&text, Entries::Probabilities);
            assert_eq!(read.matrix.values, [0.9, 0.1, 0.25, 0.75], "{text}");
            assert!(read.labels().unwrap() == down && read.warnings.is_empty(), "{text}");
        }
    }
}

#[test]
fn labels_with_no_unique_match_are_read_by_position_with_a_warning() {
    for (text, named) in [
        (",new,active\nchurned,1,2\nactive,3,4\n", "`churned`, where the columns have `new`"),
        (",aA,AA\nAa,1,2\naa,3,4\n", "`Aa` and `aa`"),
        (",B,A-\nA+,1,2\nB,3,4\n", "`A+`"),
    ] {
        let read = read(text, Entries::Distances);
        assert!(read.matrix.values == [1.0, 2.0, 3.0, 4.0] && read.warnings[0].contains(named), "{read:?}");
    }
}

#[test]
fn captions_and_totals_are_left_out() {
    for text in [
        ",a,b\na,0.9,0.1\nb,0.25,0.75\nTotal,1.15,0.85\n",
        ",a,b,Row total\na,0.9,0.1,1\nb,0.25,0.75,1\n",
        ",b,a,Sum\na,0.1,0.9,1\nb,0.75,0.25,1\nSum,0.85,1.15,2\n",
        "from,a,b\na,0.9,0.1\nb,0.25,0.75\nAll,0.6,0.4\n",
        "a,b,Total\n0.9,0.1,1\n0.25,0.75,1\n",
        "a,0.9,0.1\nb,0.25,0.75\nTotal:,1.15,0.85\n",
        "Count,Column Labels\nRow Labels,a,b,Grand Total\na,90%,10%,100%\nb,25%,75%,100%\nGrand Total,60%,40%,100%\n",
        "to,a,b\nfrom,,\na,0.9,0.1\nb,0.25,0.75\n",
        "to      a    b  All\nfrom\na     0.9  0.1  1\nb     0.25 0.75 1\nAll 1.15 0.85 2\n",
        "    to\nfrom a b\n  a 0.9 0.1\n  b 0.25 0.75\n",
        ",p,p\nto,a,b\nfrom,,\na,0.9,0.1\nb,0.25,0.75\n",
        ",p,p\nto,1,2\nfrom,,\n1,0.9,0.1\n2,0.25,0.75\n",
        ",,To,\n,,a,b\nFrom,a,0.9,0.1\n,b,0.25,0.75\n",
        "to,1,2,All\nfrom,,,\n1,0.9,0.1,1\n2,0.25,0.75,1\nAll,1.15,0.85,2\n",
        ",some,all\nsome,0.9,0.1\nall,0.25,0.75\n",
    ] {
        let read = read(text, Entries::Probabilities);
        assert!(read.matrix.values == [0.9, 0.1, 0.25, 0.75] && read.warnings.is_empty(), "{text}: {read:?}");
    }
    assert_eq!(read(",some,all\nsome,0.5,0.5\nall,0.5,0.5\n", Entries::Probabilities).matrix.rows, 2);
    for (text, values, warnings) in [
        ("dry,3\nwet,1\nTotal,4\n", &[3.0, 1.0][..], 1),
        ("none,3\nsome,1\nall,2\n", &[3.0, 1.0, 2.0], 1),
        (",x,y,Total\na,1,2,3\nb,3,4,7\nTotal,4,6,10\n", &[1.0, 2.0, 3.0, 4.0], 2),
    ] {
        let read = read(text, Entries::Weights);
        assert_eq!((&read.matrix.values[..], read.warnings.len()), (values, warnings), "{text}");
    }
}

#[test]
fn the_kind_of_matrix_decides_what_an_empty_cell_means() {
    use Entries::{Covariances, Distances, Numbers, Probabilities, Weights};
    for (text, entries, values) in [
        (",a,b,c\na,0.5,0.5,\nb,1,,\nc,1,,\n", Probabilities, [0.5, 0.5, 0., 1., 0., 0., 1., 0., 0.]),
        (",a,b,c\na,,1\nb,,,1\nc,1\n", Probabilities, [0., 1., 0., 0., 0., 1., 1., 0., 0.]),
        (",1,\n,,1\n1,,\n", Probabilities, [0., 1., 0., 0., 0., 1., 1., 0., 0.]),
        (",0.5,0.5\n0.5,,0.5\n0.5,0.5,\n", Probabilities, [0., 0.5, 0.5, 0.5, 0., 0.5, 0.5, 0.5, 0.]),
        (",1,2,3\n1,,1,\n2,,,1\n3,1,,\n", Probabilities, [0., 1., 0., 0., 0., 1., 1., 0., 0.]),
        ("a b c\na . 1 .\nb - - 1\nc 1 . .\n", Probabilities, [0., 1., 0., 0., 0., 1., 1., 0., 0.]),
        ("4,,\n1,5,\n2,3,6\n", Covariances, [4., 1., 2., 1., 5., 3., 2., 3., 6.]),
        (",c,b,a\na,2,1,4\nb,3,5,\nc,6,,\n", Covariances, [4., 1., 2., 1., 5., 3., 2., 3., 6.]),
        (",a,b,c\na,-,1,2\nb,,-,3\nc,,,-\n", Distances, [0., 1., 2., 1., 0., 3., 2., 3., 0.]),
        ("1,2,\n,3,4\n5,,6\n", Weights, [1., 2., 0., 0., 3., 4., 5., 0., 6.]),
    ] {
        assert_eq!(read(text, entries).matrix.values, values, "{text}");
        assert!(open(text, entries, Edition::First).is_err(), "{text}");
    }
    for (text, entries, cause) in [
        (",a,b,c\na,0,,2\nb,1,0,3\nc,2,3,0\n", Distances, "no distance"),
        (",3,5\n3,,4\n5,4,\n", Distances, "labels or distances"),
        ("x,y\n1,2\n,3\n4,5\n", Numbers, "empty"),
        (",a,b\na,1\nb,0.5,0.5\n", Probabilities, "has 1 entries"),
        (",a,b\na,1,0\nb,1,0\nc,1,0\n", Probabilities, "no column for `c`"),
    ] {
        let fault = open(text, entries, Edition::LATEST).unwrap_err();
        assert!(fault.detail.contains(cause), "{text}: {fault}");
    }
}

#[test]
fn names_reorder_a_matrix_or_a_list() {
    let names = ["wet".to_owned(), "dry".to_owned()];
    for (text, entries, latest, first) in [
        (",dry,wet\ndry,1,2\nwet,3,4\n", Entries::Covariances, &[4., 3., 2., 1.][..], &[1., 2., 3., 4.][..]),
        (",dry,wet\n0,1,2\n1,3,4\n", Entries::Covariances, &[4., 3., 2., 1.], &[1., 2., 3., 4.]),
        (",Dry,Wet\nwet,1,2\ndry,3,4\n", Entries::Distances, &[2., 1., 4., 3.], &[1., 2., 3., 4.]),
        ("dry,3\nwet,1\n", Entries::Weights, &[1., 3.], &[3., 1.]),
        ("dry,3\nwet,1\nTotal,4\n", Entries::Weights, &[1., 3.], &[3., 1., 4.]),
    ] {
        for (edition, values) in [(Edition::LATEST, latest), (Edition::First, first)] {
            let mut read = open(text, entries, edition).unwrap();
            read.arrange(&names, "`states`");
            assert_eq!(read.matrix.values, values, "{text}");
            assert!(edition == Edition::LATEST || read.warnings.is_empty());
        }
    }
}

#[test]
fn a_large_stored_matrix_keeps_its_first_edition() {
    let side = 300;
    let header: String = (0..side).rev().map(|state| format!(",S{state}")).collect();
    let entries: String = (0..side).map(|column| format!(",{column}.5")).collect();
    let text = (0..side).fold(header, |text, state| format!("{text}\ns{state}{entries}"));
    let table = super::parse(text.as_bytes()).unwrap();
    let corner = |edition| {
        table.to_matrix(Entries::Distances, edition)?.normalise(Entries::Distances).map(|read| read.matrix[(0, 0)])
    };
    assert_eq!((corner(Edition::First), corner(Edition::LATEST)), (Ok(0.5), Ok(299.5)));
}
