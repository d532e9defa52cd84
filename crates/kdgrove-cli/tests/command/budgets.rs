//! Commands under `--memory`: the same results, within the budget, and nothing left behind.

use crate::support::{Folder, LINE};

/// Points with keys, copies and an invalid row, and queries whose first and last rows are invalid.
fn point_files() -> Folder {
    let mut random = fastrand::Rng::with_seed(6);
    let mut table = |prefix: &str, rows: usize, invalid: &[usize]| {
        let row = |row: usize| match invalid.contains(&row) {
            true => format!("{prefix}{row},,1,1\n"),
            false => format!(
                "{prefix}{row},{},{},{}\n",
                random.u8(..40),
                random.u8(..40),
                random.u8(..80)
            ),
        };
        "name,a,b,c\n".to_owned() + &(0..rows).map(row).collect::<String>()
    };
    Folder::with(&[
        ("p.csv", &table("p", 90_000, &[77])),
        ("q.csv", &table("q", 20_000, &[0, 9000, 9001, 19_999])),
    ])
}

#[test]
fn budgets_and_methods_do_not_change_a_byte_of_the_results() {
    let folder = point_files();
    folder.out("build p.csv --id-column name --skip-invalid -o p.kdg --memory 16M");
    folder.out("build q.csv --id-column name --skip-invalid -o q.kdg");
    let given = "--queries q.csv --skip-invalid";
    for (call, budgets) in [
        (format!("knn p.kdg {given} --query-id-column name -k 4 -o out.npz"), &["4M", "1G"][..]),
        (
            format!("knn p.kdg {given} -k 3 --max-distance 1 --metric manhattan -o out.csv"),
            &["4M", "9M"],
        ),
        ("knn p.kdg --queries q.kdg -k 2 -o out.csv".into(), &["4M"]),
        ("knn p.kdg -k 2 -o out.npz".into(), &["4M"]),
        (format!("knn p.csv --columns b,a {given} --period 30 -k 2 -o out.csv"), &["16M"]),
        (format!("knn p.csv --columns a,b {given} --metric earth -k 2 -o out.csv"), &["16M"]),
        ("outliers p.kdg -k 3 --top 50 -o out.csv".into(), &["4M"]),
        (
            format!("predict p.csv --target c --columns a,b --standardize {given} -o out.csv"),
            &["16M"],
        ),
    ] {
        let output = |flags: &str| {
            folder.out(&format!("{call} {flags}"));
            folder.read(call.rsplit(' ').next().unwrap())
        };
        let expected = output("");
        assert!(expected.len() > 500 && output("--method buffer") == expected, "{call}");
        assert!(
            budgets.iter().all(|budget| output(&format!("--memory {budget}")) == expected),
            "{call}"
        );
    }
    assert!(folder.out("knn q.kdg --method brute -k 2") == folder.out("knn q.kdg -k 2"));
    assert_eq!(folder.names(), ["out.csv", "out.npz", "p.csv", "p.kdg", "q.csv", "q.kdg"]);
}

#[test]
fn a_budget_that_is_too_small_is_refused_with_one_that_will_do() {
    let folder = Folder::with(&[("p.csv", LINE)]);
    for call in ["build p.csv -o p.kdg", "knn p.kdg", "outliers p.csv"] {
        let refusal = folder.run(&format!("{call} --memory 100k"));
        let least = refusal.stderr.split_whitespace().last().unwrap().to_owned();
        refusal.fails(2, "--memory is too small: this needs at least");
        folder.out(&format!("{call} --memory {least}"));
    }
    folder.run("knn p.csv --memory lots").fails(2, "such as 512M");
    folder.run("knn p.csv --memory 1G --plot p.png").fails(2, "--plot");
    folder.run("knn p.csv --memory 1G --temp-dir none").fails(1, "there is no folder none");
    folder.run("build p.kdg -o q.kdg --memory 1G").fails(2, "an index file already");
    assert_eq!(folder.pipe(LINE, "knn - -k 1 --memory 1.5GiB").rows(), "0,1,5.0 1,0,5.0 2,1,5.0");
}

#[test]
fn a_bad_row_late_in_a_stream_is_named_and_nothing_is_written() {
    let folder = Folder::with(&[
        ("p.csv", LINE),
        ("bad.csv", &format!("x,y\n{}1,nan\n", "1,2\n".repeat(400_000))),
    ]);
    for call in ["build bad.csv -o out.kdg", "knn p.csv --queries bad.csv"] {
        folder
            .run(&format!("{call} --memory 16M"))
            .fails(1, "bad.csv, line 400002 (row 400000): column y");
    }
    assert_eq!(folder.names(), ["bad.csv", "p.csv"]);
}

#[test]
#[cfg(unix)]
fn a_full_disk_is_an_error_that_leaves_no_files() {
    let folder = Folder::with(&[]);
    folder.out("generate uniform -n 300000 -o p.npy");
    folder.out("build p.npy -o p.kdg");
    for call in ["build p.npy -o new.kdg --memory 16M", "knn p.kdg -o out.csv --memory 16M"] {
        let script = format!("ulimit -f 2000 && exec \"$0\" {call}");
        folder.shell(&script).fails(1, "<temporary file>: File too large");
        assert_eq!(folder.names(), ["p.kdg", "p.npy"]);
    }
}

#[cfg(target_os = "linux")]
mod watched {
    use std::fs;
    use std::io::Write;
    use std::os::unix::process::ExitStatusExt;
    use std::time::Duration;

    use kdgrove::generate::Distribution;
    use kdgrove_io::{Column, ColumnType, TableWriter};

    use super::*;
    use crate::support::Outcome;

    #[test]
    fn an_interrupt_leaves_no_temporary_file() {
        let folder = Folder::with(&[]);
        let mut child = folder.spawn_interruptible("build - -o out.kdg --memory 16M");
        let (mut input, here) =
            (child.stdin.take().unwrap(), folder.path("").canonicalize().unwrap());
        let is_here = |entry: std::io::Result<fs::DirEntry>| {
            entry
                .and_then(|entry| entry.path().read_link())
                .is_ok_and(|file| file.starts_with(&here))
        };
        while !fs::read_dir(format!("/proc/{}/fd", child.id())).unwrap().any(is_here) {
            input.write_all("1.5,2.5\n".repeat(10_000).as_bytes()).unwrap();
        }
        let kill = format!("kill -INT {}", child.id());
        assert!(folder.start("sh", ["-c", &kill]).wait().unwrap().success());
        assert_eq!((child.wait().unwrap().signal(), folder.names()), (Some(2), vec![]));
    }

    /// The most mebibytes that a successful call had resident, by the kernel's own high-water mark.
    fn peak(folder: &Folder, call: &str) -> usize {
        let (mut child, mut peak) = (folder.spawn(call), 0);
        while child.try_wait().unwrap().is_none() {
            let status =
                fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            let mark = status
                .split_once("VmHWM:")
                .and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
            peak = peak.max(mark.unwrap_or(0) >> 10);
            std::thread::sleep(Duration::from_millis(2));
        }
        drop(Outcome::from(child.wait_with_output().unwrap()).succeeds());
        peak
    }

    #[test]
    fn the_peak_stays_within_the_budget_on_skewed_data_that_is_full_of_copies() {
        const BUDGET: usize = 16;
        const ROWS: usize = 9 * (BUDGET << 20) / (3 * size_of::<f64>());
        let folder = Folder::with(&[]);
        // A dense core with a far tail, in which every third row is the same point.
        let values = Distribution::Plummer.generate(ROWS, 3, 1).unwrap().into_f64();
        let column = |axis: usize| {
            (0..ROWS)
                .map(|row| values[if row % 3 == 0 { 0 } else { 3 * row } + axis])
                .collect::<Vec<_>>()
        };
        let mut table = TableWriter::create(
            folder.path("p.parquet"),
            &["x", "y", "z"].map(|name| (name, ColumnType::F64)),
        )
        .unwrap();
        table
            .write(&[Column::F64(&column(0)), Column::F64(&column(1)), Column::F64(&column(2))])
            .unwrap();
        table.finish().unwrap();
        folder.out("generate kuzmin -n 1e6 -o q.parquet");

        for call in [
            "build p.parquet -o p.kdg --threads 32",
            "knn p.kdg --queries q.parquet -k 5 -o out.parquet --threads 32",
            "knn p.kdg -k 1 -o out.parquet",
            "predict p.parquet --target z --columns x,y --queries q.parquet -k 2 -o out.csv --threads 32",
        ] {
            let peak = peak(&folder, &format!("{call} --memory {BUDGET}M"));
            assert!((BUDGET / 2..=BUDGET + 64).contains(&peak), "{call}: {peak} MiB");
        }
        assert!(peak(&folder, "build p.parquet -o p.kdg") > 3 * (BUDGET + 64));
    }
}

#[test]
fn arrays_pad_short_rows_and_skipped_queries_with_or_without_a_budget() {
    let queries = "name,x,y\nr,,0\ns,0,1\nt,,0\nu,3,5\nv,,0\n";
    let folder = Folder::with(&[("p.csv", "name,x,y\na,0,0\nb,3,4\n"), ("q.csv", queries)]);
    let call = "knn p.csv --id-column name --queries q.csv --query-id-column name --skip-invalid";
    for flags in ["", "--memory 16M"] {
        folder.out(&format!("{call} -k 3 -o out.npz {flags}"));
        let ids: [i64; 15] = [-1, -1, -1, 0, 1, -1, -1, -1, -1, 1, 0, -1, -1, -1, -1];
        assert_eq!(folder.array("out.npz", "ids").1, ids.map(i64::to_le_bytes).concat());
        let text = |name| {
            let characters = folder.array("out.npz", name).1.into_iter().step_by(4);
            String::from_iter(characters.map(char::from)).replace('\0', ".")
        };
        assert_eq!([text("keys"), text("query_keys")], ["...ab....ba....", "rstuv"]);
    }
}
