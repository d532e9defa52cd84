//! Help, and the exit status and message of calls that cannot be carried out.

use crate::support::{Folder, LINE};

fn commands(folder: &Folder) -> Vec<String> {
    let help = folder.out("--help");
    let groups = help.split("\n\n").filter(|group| group.starts_with("Commands for "));
    let lines = groups.flat_map(|group| group.lines().skip(1));
    lines.filter_map(|line| line.split_whitespace().next()).map(String::from).collect()
}

#[test]
fn every_command_has_an_example_and_completions() {
    let folder = Folder::with(&[]);
    let commands = commands(&folder);
    assert!(commands.len() >= 30);
    let scripts = ["bash", "zsh", "fish", "powershell"]
        .map(|shell| folder.out(&format!("completions {shell}")));
    for command in commands {
        let help = folder.out(&format!("{command} --help"));
        let (_, examples) = help.split_once("Examples:").unwrap();
        assert!(examples.contains(&format!("kdgrove {command}")), "{help}");
        let mut lines = examples.lines().filter(|line| !line.is_empty());
        assert!(
            lines.all(|line| line.starts_with("  ") && line.contains("kdgrove ")),
            "wrapped: {help}"
        );
        assert!(scripts.iter().all(|script| script.contains(&command)));
    }
}

#[test]
fn the_manual_has_every_command_and_flag() {
    let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/command-line.md");
    let (manual, folder) = (std::fs::read_to_string(manual).unwrap(), Folder::with(&[]));
    for command in commands(&folder) {
        assert!(manual.contains(&format!("kdgrove {command}")), "{command}");
        let help = folder.out(&format!("{command} -h"));
        let words = help.split(|c: char| !c.is_alphanumeric() && c != '-');
        for flag in words.filter(|word| word.starts_with("--")) {
            assert!(manual.contains(flag), "{flag}");
        }
    }
}

#[test]
fn a_bad_call_exits_with_2_and_names_the_flag() {
    let folder = Folder::with(&[("p.csv", LINE)]);
    for (call, words) in [
        ("knn", "<POINTS>"),
        ("knn p.csv --query-where x>0", "--query-where needs --queries"),
        (
            "m3c2 p.csv p.csv --normal-radius 1 -r 1 --half-length 1 --query-where x>0",
            "needs --cores",
        ),
        ("distance p.csv p.csv --query-where x>0", "--query-where does not apply"),
        ("knn p.csv -k 0", "must be 1 or more"),
        ("knn p.csv -k -3", "-k"),
        ("knn p.csv -k 1e30", "-k"),
        ("knn p.csv -k 1e12 -o out.npz", "too wide"),
        ("knn p.csv --max-distance nan", "--max-distance"),
        ("knn p.csv --threads 0", "--threads"),
        ("knn p.csv --columns x,w", "no column \"w\""),
        ("knn p.csv --metric cosine", "euclidean"),
        ("knn p.csv --metric minkowski", "-p"),
        ("knn p.csv -p 3", "--metric minkowski"),
        ("knn p.csv --metric minkowski -p 0.5", "must be 1 or more"),
        ("knn p.csv --metric earth --columns x", "--metric"),
        ("knn p.csv --metric earth --period 360", "--period"),
        ("knn p.csv --period 1,2,3", "--period"),
        ("knn p.csv --period -1", "--period"),
        ("knn p.csv --query-id-column x", "--queries"),
        ("knn - --queries -", "standard input"),
        ("knn p.csv -o out.xlsx", ".parquet"),
        ("knn p.csv -o out.npy", ".npz"),
        ("knn p.csv -o ./p.csv", "would replace an input"),
        ("knn p.csv --plot out.jpg", ".png"),
        ("within p.csv -r -1", "must be 0 or more"),
        ("box p.csv --min 0 --max 1,1", "--min has 1 number"),
        ("box p.csv --min 0,nan --max 1,1", "not a number"),
        ("build p.csv -o out.csv", ".kdg"),
        ("remove p.kdg", "--ids"),
        ("remove p.kdg --min 0,0", "--max"),
        ("remove p.kdg --ids a --points b", "cannot be used with"),
        ("generate normal -n 5", "plummer"),
        ("generate uniform -n 5 --dim 1025", "--dim"),
    ] {
        folder.run(call).fails(2, words);
    }
    assert_eq!((folder.names(), folder.read("p.csv")), (vec!["p.csv".into()], LINE.into()));
}

#[test]
fn bad_data_exits_with_1_and_names_the_file() {
    let folder = Folder::with(&[
        ("p.csv", LINE),
        ("short.csv", "1,2\n3\n4,5\n"),
        ("empty.csv", ""),
        ("text.kdg", LINE),
    ]);
    for (call, words) in [
        ("info missing.csv", "missing.csv"),
        ("knn p.csv --queries missing.csv", "missing.csv"),
        ("knn empty.csv", "empty.csv: the file is empty"),
        ("knn short.csv", "short.csv, line 2"),
        ("knn text.kdg", "text.kdg: not a kdgrove index"),
        ("insert p.csv p.csv", "p.csv: not a kdgrove index"),
        ("knn p.csv -o nowhere/out.csv", "no folder nowhere"),
        ("knn p.csv --plot nowhere/out.png", "no folder nowhere"),
        ("generate uniform -n 1e18", "cannot be allocated"),
    ] {
        folder.run(call).fails(1, words);
    }
}

#[test]
fn a_late_error_leaves_the_old_output_as_it_was() {
    let broken = format!("x,y\n{}oops,1\n", "1.25,2.5\n".repeat(1_500_000));
    let folder = Folder::with(&[("p.csv", &broken), ("out.csv", "old")]);
    folder.run("convert p.csv -o out.csv").fails(1, "p.csv, line 1500002");
    assert_eq!(folder.names(), ["out.csv", "p.csv"]);
    assert_eq!(folder.read("out.csv"), b"old");
}

#[test]
fn a_limit_of_distance_goes_by_either_name() {
    let folder = Folder::with(&[("p.csv", LINE), ("q.csv", "x,y\n0,1\n50,50\n")]);
    for call in ["knn p.csv --queries q.csv", "distance q.csv p.csv", "join q.csv p.csv"] {
        let limited = folder.out(&format!("{call} --within 2"));
        assert_eq!(limited, folder.out(&format!("{call} --max-distance 2")));
        assert_ne!(limited, folder.out(call));
    }
}
