use super::*;
use crate::diagnostics::SamplerFacts;
use crate::draws::{Export, Format};

fn read(text: &str) -> Result<Draws> {
    from_table(&Table::from_text(text)?)
}

fn read_files(texts: &[&str]) -> Result<Draws> {
    let tables: Vec<Table> = texts.iter().map(|text| Table::from_text(text).unwrap()).collect();
    from_tables(&tables.iter().collect::<Vec<_>>()).map_err(|(_, fault)| fault)
}

/// The variables that the verdict judges, each with its chains: `mu=1 2|3 4`.
fn judged(draws: &Draws) -> String {
    let of_column = |column: usize| {
        let mut values = Vec::new();
        draws.read_column(column, &mut values);
        let of_chain = |chain: &[f64]| chain.iter().map(f64::to_string).collect::<Vec<_>>().join(" ");
        let chains: Vec<String> = values.chunks(draws.len()).map(of_chain).collect();
        format!("{}={}", draws.layout().column_name(column), chains.join("|"))
    };
    draws.layout().default_columns().into_iter().map(of_column).collect::<Vec<_>>().join("; ")
}

fn check(cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert_eq!(judged(&read(text).unwrap_or_else(|fault| panic!("{text}: {fault}"))), *expected, "{text}");
    }
}

#[test]
fn every_tools_layout_gives_the_same_chains() {
    let texts = [
        "iteration,chain,mu,tau\n501,1,0.5,5\n502,1,1.5,6\n501,2,2.5,7\n502,2,3.5,8\n",
        "walker,step,mu,tau\n0,0,0.5,5\n1,0,2.5,7\n1,1,3.5,8\n0,1,1.5,6\n",
        "\"\",\"CHAIN\",\"ITER\",\"mu\",\"tau\"\n\"1\",1,1,0.5,5\n\"2\",1,2,1.5,6\n\"3\",2,1,2.5,7\n\"4\",2,2,3.5,8\n",
        "# chain draw mu tau\n0.0e+00 0.0e+00 5.0e-01 5\n0.0e+00 1.0e+00 1.5 6\n1.0e+00 0.0e+00 2.5 7\n1.0e+00 1.0e+00 3.5 8\n",
        "# a fit\n# chain,mu,tau\n0 0.5 5\n0 1.5 6\n1 2.5 7\n1 3.5 8\n",
        "#chain,mu,tau\n0,0.5,5\n0,1.5,6\n1,2.5,7\n1,3.5,8\n",
        "chain__,iter__,draw__,lp__,mu,tau\n1.0,1.0,1.0,-1,0.5,5\n1.0,2.0,2.0,-1,1.5,6\n2.0,1.0,3.0,-1,2.5,7\n2.0,2.0,4.0,-1,3.5,8\n",
        "lp__,mu,tau,chain,draw\n-1,1.5,6,1,2\n-1,0.5,5,1,1\n-1,2.5,7,2,1\n-1,3.5,8,2,2\n",
        "lp__,mu,tau\n-1,0.5,5\n-1,1.5,6\nlp__,mu,tau\n-1,2.5,7\n-1,3.5,8\n",
        "1.mu,2.mu,1.tau,2.tau\n0.5,2.5,5,7\n1.5,3.5,6,8\n",
        "\"\",\"chain:1.mu\",\"chain:2.mu\",\"chain:1.tau\",\"chain:2.tau\"\n\"1\",0.5,2.5,5,7\n\"2\",1.5,3.5,6,8\n",
        "X1.mu,X2.mu,X1.tau,X2.tau\n0.5,2.5,5,7\n1.5,3.5,6,8\n",
        "mu.chain.1,tau.chain.1,mu.chain.2,tau.chain.2\n0.5,5,2.5,7\n1.5,6,3.5,8\n",
        "Iteration,Chain,Parameter,value\n1,1,mu,0.5\n2,1,mu,1.5\n1,2,mu,2.5\n2,2,mu,3.5\n1,1,tau,5\n2,1,tau,6\n1,2,tau,7\n2,2,tau,8\n",
        ".chain,.iteration,.draw,.variable,.value\n1,1,1,mu,0.5\n1,1,1,tau,5\n1,2,2,tau,6\n1,2,2,mu,1.5\n2,2,4,mu,3.5\n2,1,3,mu,2.5\n2,1,3,tau,7\n2,2,4,tau,8\n",
        "chains,parameters,value\nchain:1,mu,0.5\nchain:1,mu,1.5\nchain:2,mu,2.5\nchain:2,mu,3.5\nchain:1,tau,5\nchain:1,tau,6\nchain:2,tau,7\nchain:2,tau,8\n",
    ];
    check(&texts.map(|text| (text, "mu=0.5 1.5|2.5 3.5; tau=5 6|7 8")));
}

#[test]
fn index_columns_name_the_elements_of_what_depends_on_them() {
    check(&[
        (
            "chain,draw,school,mu,theta\n0,0,A,0.5,1\n0,0,B,0.5,2\n0,1,B,1.5,4\n0,1,A,1.5,3\n",
            "mu=0.5 1.5; theta[A]=1 3; theta[B]=2 4",
        ),
        (
            "chain,draw,i,j,a,m\n0,0,0,0,1,1\n0,0,0,1,1,2\n0,0,1,0,2,3\n0,0,1,1,2,4\n0,1,0,0,3,5\n0,1,0,1,3,6\n0,1,1,0,4,7\n0,1,1,1,4,8\n",
            "a[0]=1 3; a[1]=2 4; m[0,0]=1 5; m[0,1]=2 6; m[1,0]=3 7; m[1,1]=4 8",
        ),
        (
            "i,.chain,.iteration,.variable,.value\n1,1,1,b,1\n1,1,2,b,2\n2,1,1,b,3\n2,1,2,b,4\nNA,1,1,s,5\nNA,1,2,s,6\n",
            "b[1]=1 2; b[2]=3 4; s=5 6",
        ),
        ("X1.b.1.,X2.b.1.\n1,3\n2,4\n", "b[1]=1 2|3 4"),
        ("chain,draw,\"('b[0]', 'St. A, B')\",\"('c', np.int64(7))\"\n0,0,1,3\n0,1,2,4\n", "b[0]=1 2; c[7]=3 4"),
    ]);
}

#[test]
fn a_samplers_columns_are_shown_and_counted_but_not_judged() {
    for (text, variables, shown) in [
        ("chain,draw,mu,step_size,diverging\n0,0,1,0.5,False\n0,1,2,0.5,True\n", "mu=1 2", 3),
        ("iteration,chain,mu,lp,numerical_error,tree_depth\n1,1,1,-3,,\n2,1,2,-4,1.0,3\n", "mu=1 2", 4),
        ("lp__,divergent__,energy,diverging\n-1,1,1,1\n-1,0,2,1\n", "energy=1 2; diverging=1 1", 2),
        (
            "chain,draw,\"('posterior', 'energy')\",\"('log_likelihood', 'y[0]', 0)\",\"('sample_stats', 'energy')\",\
             \"('sample_stats', 'diverging')\",\"('sample_stats', 'new')\",\"('prior', 'energy')\"\n\
             0,0,1,-1,9,True,1,0.1\n0,1,2,-1,9,False,1,0.2\n0,2,,,,,,0.3\n",
            "energy=1 2",
            3,
        ),
    ] {
        let draws = read(text).unwrap();
        let found = (judged(&draws), SamplerFacts::of_draws(&draws).divergences, draws.select(None).unwrap().len());
        assert_eq!(found, (variables.into(), 1, shown), "{text}");
    }
    check(&[("chain,energy,step_size\n1,1,3\n1,2,4\n", "energy=1 2; step_size=3 4")]);
    let named = NamedDraws::from(["mu", "lp", "diverging"].map(|name| (name.into(), vec![vec![1.0, 0.0]])));
    assert_eq!(judged(&from_json(&named).unwrap()), "mu=1 0");
}

#[test]
fn a_column_that_is_not_a_counter_is_a_variable() {
    check(&[
        ("# model = m\nlp__,chain,draw\n-1,1,3\n-1,1,2\n-1,1,1\n", "chain=1 1 1; draw=3 2 1"),
        ("lp__,chain,draw\n-1,0.5,4\n-1,1,2\n-1,0.5,1\n", "chain=0.5 1 0.5; draw=4 2 1"),
        ("chain,draw,iter,step\n1,1,7,2\n1,2,5,2\n1,3,6,1\n", "iter=7 5 6; step=2 2 1"),
        ("chain,draw,draw,chain\n1,1,7,2\n1,2,5,2\n1,3,6,1\n", "draw=7 5 6; chain=2 2 1"),
        ("chain,draw\n1,0.5\n1,0.25\n", "draw=0.5 0.25"),
        ("Unnamed: 0,chain,draw,iteration,mu,chain\n0,1,1,11,7,1\n1,1,2,12,5,1\n2,1,3,13,6,1\n", "mu=7 5 6"),
    ]);
}

#[test]
fn saved_warmup_is_dropped_with_or_without_adaptation() {
    let file = |settings: &str, marker: &str| {
        format!("# {}\nlp__,x\n-1,1\n-1,2\n{marker}-1,3\n", settings.replace(';', "\n#   "))
    };
    let adapted = file("save_warmup = true", "# Adaptation terminated\n");
    check(&[
        (&adapted, "x=3"),
        (&adapted.repeat(2), "x=3|3"),
        (&file("num_samples = 1;num_warmup = 2;save_warmup = true;thin = 1 (Default);engaged = false", ""), "x=3"),
        (&file("num_samples = 2;num_warmup = 3;save_warmup = 1;thin = 2", ""), "x=3"),
        (&file("iter=3;warmup=2;save_warmup=1", ""), "x=3"),
        (&file("num_samples = 9;num_warmup = 2;save_warmup = false (Default)", ""), "x=1 2 3"),
        (&file("num_samples = 9;num_warmup = 2;save_warmup = 1;algorithm = fixed_param", ""), "x=1 2 3"),
    ]);
}

#[test]
fn coda_files_are_read_by_their_index() {
    let (first, second) = ("11  0.5\n12  1.5\n11  5\n12  6\n", "11  2.5\n12  3.5\n11  7\n12  8\n");
    for index in ["m[1,1] 1 2\nm[1,2] 3 4\n", "m[1,1]\t1\t2\nm[1,2]\t3\t4\n"] {
        assert_eq!(judged(&read_files(&[first, second, index]).unwrap()), "m[1,1]=0.5 1.5|2.5 3.5; m[1,2]=5 6|7 8");
        assert!(read_files(&[index, "11 0.5\n12 1.5\n"]).unwrap_err().detail.contains("4 lines"));
        assert!(read(index).unwrap_err().detail.contains("index of CODA"));
    }
    assert!(read_files(&[first]).unwrap_err().detail.contains("CODA"));
}

#[test]
fn a_table_that_lacks_draws_or_repeats_them_is_refused() {
    for (text, cause) in [
        ("chain,draw,x\n1,1,0.5\n1,2,0.6\n1,2,0.7\n", "line 3 has the same draw"),
        ("chain,draw,x\n1,1,0.5\n1,2,0.6\n1,1,0.7\n1,2,0.8\n", "line 2 has the same draw"),
        ("chain,draw,variable,value\n1,1,a,1\n1,1,b,1\n1,2,a,1\n", "every variable"),
        ("chain,draw,variable,value\n1,1,a,1\n1,2,b,1\n", "every variable"),
        ("chain,variable,value\n1,a,1\n1,b,1\n1,a,1\n", "every variable"),
        ("1.mu,2.mu,1.tau\n1,2,3\n", "only some have `tau`"),
        ("0.5 1.5 2\n0.6 1.6 2\n", "`header`"),
        ("mu,tau\n1,2\n", "column `chain`"),
    ] {
        let fault = read(text).map(|draws| judged(&draws)).unwrap_err();
        assert!(fault.detail.contains(cause), "{text}: {fault}");
    }
}

#[test]
fn a_variable_of_any_name_survives_our_own_files() {
    let export = |draws: &Draws, format| {
        Export { format, ..Export::default() }.pieces(draws.clone()).unwrap().flatten().collect::<Vec<u8>>()
    };
    for name in ["draw", "chain", "Chain", "iter", "iteration", "step", "walker", "value", "energy"] {
        for values in [vec![3.0, 1.0, 2.0, 1.0], vec![0.5, -1.0, 0.25, 2.0]] {
            let draws =
                from_json(&NamedDraws::from([(name.into(), vec![values]), ("x".into(), vec![vec![4.0; 4]])])).unwrap();
            for format in [Format::Csv, Format::StanCsv] {
                let text = String::from_utf8(export(&draws, format)).unwrap();
                assert_eq!(judged(&read(&text).unwrap()), judged(&draws), "{text}");
            }
            let stream = export(&draws, Format::Arrow);
            let schema = arrow_ipc::reader::StreamReader::try_new(&stream[..], None).unwrap().schema();
            assert_eq!(schema.index_of(name).unwrap(), 2);
        }
    }
}

#[test]
fn random_tables_cause_no_panic() {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};
    let names = ["chain", "draw", ".chain", "lp__", "variable", "value", "i", "1.x", "walker", "step", "", "diverging"];
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut accepted = 0;
    for _ in 0..20_000 {
        let (columns, rows) = (rng.random_range(1..6), rng.random_range(0..6));
        let mut line = |cells: &[&str]| {
            cells.choose_iter(&mut rng).unwrap().take(columns).copied().collect::<Vec<_>>().join(",") + "\n"
        };
        let text = line(&names)
            + &(0..rows).map(|_| line(&["1", "1", "1", "2", "2", "a", "b", "", "NA", "0.5"])).collect::<String>();
        accepted += usize::from(read(&text).is_ok());
    }
    assert!(accepted > 200, "{accepted}");
}
