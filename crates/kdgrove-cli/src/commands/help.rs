//! The first page of the help, which lists the commands by job. clap has only one list for them.

use std::fmt::Write;

use clap::Command;

/// Each heading with its commands. Those that are in no group come last.
const GROUPS: [(&str, &[&str]); 6] = [
    ("neighbors", &["knn", "within", "box", "join", "closest-pair", "predict"]),
    ("point clouds", &["outliers", "features", "thin", "distance", "m3c2", "transfer"]),
    ("surfaces and shapes", &["grid", "outline", "voronoi", "delaunay", "hull", "ball"]),
    ("clusters and graphs", &["cluster", "graph", "emst"]),
    ("index files", &["build", "insert", "remove"]),
    ("point files", &["info", "convert", "generate"]),
];

/// Gives `command` a help with its subcommands in groups.
pub(crate) fn grouped(command: Command) -> Command {
    let styles = command.get_styles();
    let (header, literal, mut list) = (styles.get_header(), styles.get_literal(), String::new());
    let names = || command.get_subcommands().map(Command::get_name);
    let width = names().map(str::len).max().unwrap_or(0);
    let others =
        Vec::from_iter(names().filter(|name| GROUPS.iter().all(|(_, own)| !own.contains(name))));
    for (job, names) in GROUPS.into_iter().chain([("getting started", &others[..])]) {
        _ = writeln!(list, "{header}Commands for {job}:{header:#}");
        for subcommand in names.iter().filter_map(|name| command.find_subcommand(name)) {
            let (name, about) = (subcommand.get_name(), subcommand.get_about().unwrap_or_default());
            _ = writeln!(list, "  {literal}{name:width$}{literal:#}  {about}");
        }
        list.push('\n');
    }
    let template = format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{list}{header}Options:{header:#}\n{{options}}{{after-help}}"
    );
    command.help_template(template)
}
