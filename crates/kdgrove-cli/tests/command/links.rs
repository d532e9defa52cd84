//! Outputs that are links, open descriptors, or an input under another name.

use std::os::unix::fs::symlink;

use crate::support::{Folder, LINE};

#[test]
#[cfg(target_os = "linux")]
fn output_to_a_descriptor_goes_on_where_the_shell_stands() {
    let folder = Folder::with(&[("p.csv", LINE)]);
    for (call, extension) in
        [("knn", "csv"), ("knn", "parquet"), ("knn", "npz"), ("convert", "npy")]
    {
        folder.out(&format!("{call} p.csv -o plain.{extension}"));
        let (link, plain) =
            (format!("link.{extension}"), folder.read(&format!("plain.{extension}")));
        symlink("/proc/self/fd/1", folder.path(&link)).unwrap();
        let run = format!("\"$0\" {call} p.csv -o {link}");
        for script in [
            format!("echo a > all; {run} >> all && {run} >> all; echo z >> all"),
            format!("{{ echo a; {run}; {run}; echo z; }} > all"),
            format!("{{ echo a; {run}; {run}; echo z; }} | cat > all"),
        ] {
            let _ = folder.shell(&script).succeeds();
            assert!(
                folder.read("all") == [b"a\n", &plain[..], &plain, b"z\n"].concat(),
                "{script}"
            );
            assert!(folder.path(&link).is_symlink());
        }
    }
    let _ = folder.shell("echo a > all; \"$0\" knn p.csv -o /dev/fd/7 7>> all").succeeds();
    assert_eq!(folder.read("all"), [&b"a\n"[..], &folder.read("plain.csv")].concat());
    folder.run("knn p.csv -o /dev/fd/777").fails(1, "No such file");
}

#[test]
fn a_link_is_never_replaced() {
    for (call, extension) in [
        ("knn p.csv -o", "csv"),
        ("info p.csv --plot", "svg"),
        ("build p.csv -o", "kdg"),
        ("build p.csv --memory 64M -o", "kdg"),
    ] {
        let folder = Folder::with(&[("p.csv", LINE)]);
        let name = |stem: &str| format!("{stem}.{extension}");
        std::fs::create_dir(folder.path("sub")).unwrap();
        let links = [
            ("first", "sub/second"),
            ("sub/second", "file"),
            ("loop", "loop"),
            ("lost", "no/file"),
        ];
        for (link, target) in links {
            symlink(name(target), folder.path(&name(link))).unwrap();
        }
        folder.out(&format!("{call} {}", name("plain")));
        // The links dangle at first.
        for _ in 0..2 {
            folder.out(&format!("{call} {}", name("first")));
            assert_eq!(folder.read(&name("sub/file")), folder.read(&name("plain")));
            folder.write(&name("sub/file"), "old");
        }
        for link in ["loop", "lost"] {
            folder.run(&format!("{call} {}", name(link))).fails(1, &name(link));
        }
        assert!(links.iter().all(|(link, _)| folder.path(&name(link)).is_symlink()), "{call}");
    }
}

#[test]
fn an_input_is_not_replaced_under_any_name() {
    let folder = Folder::with(&[("a.csv", LINE), ("b.csv", LINE)]);
    ["a.kdg", "a.svg"].iter().for_each(|link| symlink("a.csv", folder.path(link)).unwrap());
    for call in [
        "knn - -o a.csv",
        "knn b.csv --queries - -o a.csv",
        "knn - -o a.csv --memory 64M",
        "convert - -o a.csv",
        "hull - -o a.csv",
        "emst - -o a.csv",
        "build - -o a.kdg",
        "build a.csv -o a.kdg",
        "knn - --plot a.svg",
        "info a.csv --plot a.svg",
    ] {
        folder.shell(&format!("\"$0\" {call} < a.csv")).fails(2, "would replace an input");
        assert_eq!(folder.read("a.csv"), LINE.as_bytes());
    }
    let _ = folder.shell("\"$0\" knn - -o b.csv < a.csv").succeeds();
    let _ = folder.shell("\"$0\" knn a.csv -o b.csv < b.csv").succeeds();
}
