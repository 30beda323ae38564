//! `flatbril exec` and `flatbril shims`, which put the stand-ins on `PATH`.

#![cfg(unix)]

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use crate::common::{FLATBRIL, Folder, Ran};

const NAMES: [&str; 6] = ["bril2json", "bril2txt", "brilck", "brild", "brili", "brilirs"];
const PIPELINE: &str = "echo \"@main(n: int) { print n; }\" | bril2json | brild | bril2txt | bril2json > $$.json \
     && brilck < $$.json && brili 3 < $$.json && brilirs 4 < $$.json";

/// Runs `line` with the temporary files of `exec` in the folder `tmp`.
fn shell(folder: &Folder, line: &str) -> Ran {
    folder.shell(&format!("mkdir -p -m 700 tmp; export TMPDIR=$PWD/tmp; {line}"))
}

/// Returns the folder that `exec` puts first on `PATH`.
fn links(folder: &Folder) -> PathBuf {
    shell(folder, "flatbril exec sh -c 'printf %s ${PATH%%:*}'").ok().text().into()
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

#[test]
fn exec_puts_all_six_names_first() {
    let folder = Folder::new();
    for name in NAMES {
        set_mode(&folder.write(&format!("others/{name}"), "#!/bin/sh\nexit 9"), 0o755);
    }
    let line = format!("PATH=$PWD/others:$PATH flatbril exec sh -c '{PIPELINE}'");
    assert_eq!(shell(&folder, &line).ok().text(), "3\n4\n");
    let bare = shell(&folder, &format!("unset PATH; echo @main {{}} | '{FLATBRIL}' exec brili -p"));
    assert_eq!(bare.ok().stderr, "total_dyn_inst: 0\n");
}

#[test]
fn the_command_has_its_own_arguments_streams_signals_and_status() {
    let folder = Folder::new();
    let words = shell(&folder, "flatbril exec printf '[%s]' --help -- '' -V");
    assert_eq!(words.ok().text(), "[--help][--][][-V]");
    let ran = shell(&folder, "echo in | flatbril exec sh -c 'cat; echo err >&2; exit 7'").exits(7);
    assert_eq!((ran.text(), &*ran.stderr), ("in\n", "err\n"));
    for signal in ["TERM", "PIPE"] {
        let line = format!("exec flatbril exec sh -c 'kill -{signal} $$'");
        assert_eq!(shell(&folder, &line).status, None, "{signal}");
    }
    let ids = shell(&folder, "echo $$; exec flatbril exec sh -c 'echo $$'").ok();
    assert_eq!(ids.text().lines().next(), ids.text().lines().nth(1));
    shell(&folder, "flatbril exec no-such-command").exits(127).says("cannot run no-such-command");
    shell(&folder, "touch plain; flatbril exec ./plain").exits(126).says("cannot run ./plain");
    shell(&folder, "flatbril exec").exits(2);
}

#[test]
fn several_start_at_once() {
    let line = format!("for n in $(seq 12); do flatbril exec sh -c '{PIPELINE}' & done; wait");
    let ran = shell(&Folder::new(), &line).ok();
    assert_eq!((ran.text().lines().count(), &*ran.stderr), (24, ""));
}

#[test]
fn exec_mends_its_links() {
    let folder = Folder::new();
    set_mode(folder.root(), 0o700);
    let links = links(&folder);
    assert_eq!(links.metadata().unwrap().mode() & 0o777, 0o700);
    NAMES.iter().for_each(|name| fs::remove_file(links.join(name)).unwrap());
    symlink("/bin/false", links.join("brili")).unwrap();
    assert_eq!(shell(&folder, &format!("flatbril exec sh -c '{PIPELINE}'")).ok().text(), "3\n4\n");
}

#[test]
fn exec_avoids_a_folder_that_others_can_write_to() {
    let folder = Folder::new();
    set_mode(folder.root(), 0o700);
    let usual = links(&folder);
    let root = folder.root().canonicalize().unwrap();
    assert!(usual.starts_with(&root));
    for above in usual.ancestors().take(4) {
        for mode in [0o770, 0o707] {
            set_mode(above, mode);
            assert!(!links(&folder).starts_with(&root), "{above:?} with mode {mode:o}");
        }
        set_mode(above, 0o700);
    }
    set_mode(&folder.path("tmp"), 0o1777);
    assert_eq!(links(&folder), usual);

    let own = usual.parent().unwrap();
    fs::rename(own, folder.path("elsewhere")).unwrap();
    symlink(folder.path("elsewhere"), own).unwrap();
    assert!(!links(&folder).starts_with(&root));
}

#[test]
fn shims_can_be_made_again_and_removed() {
    let folder = Folder::new();
    for _ in 0..2 {
        let ran = folder.shell("PATH=$PWD/new/bin:$PATH; flatbril shims new/bin").ok();
        assert_eq!(ran.stderr, "");
        assert_eq!(
            folder.shell(&format!("PATH=$PWD/new/bin:$PATH; {PIPELINE}")).ok().text(),
            "3\n4\n"
        );
        fs::remove_file(folder.path("new/bin/brili")).unwrap();
        symlink("/since/removed/flatbril", folder.path("new/bin/brili")).unwrap();
    }
    folder.write("new/bin/other", "");
    for count in ["6 links", "0 links"] {
        assert!(folder.shell("flatbril shims --remove new/bin").ok().text().contains(count));
        assert_eq!(folder.shell("ls -A new/bin").text(), "other\n");
    }
}

#[test]
fn shims_say_if_a_shell_would_not_find_them() {
    let folder = Folder::new();
    folder.shell("flatbril shims bin").ok().says("bin is not on PATH");
    set_mode(&folder.write("first/brilck", ""), 0o755);
    folder.write("first/brili", "not executable");
    symlink(FLATBRIL, folder.path("first/brild")).unwrap();
    let ran = folder.shell("PATH=first:bin:$PATH flatbril shims bin").ok();
    assert_eq!(ran.stderr, "warning: first/brilck comes first on PATH, before bin\n");
}

#[test]
fn shims_leave_the_files_of_others_alone() {
    let folder = Folder::new();
    folder.write("brili", "mine");
    symlink("gone", folder.path("brild")).unwrap();
    folder.shell("flatbril shims .").exits(1).says("./brild, ./brili");
    folder.shell("flatbril shims --remove .").ok().says("./brili is not a link to flatbril");
    assert_eq!(folder.names(), ["brild", "brili"]);
    assert_eq!(folder.read("brili"), b"mine");
    folder.shell("flatbril shims brili").exits(1).says("cannot create brili");
}

/// Returns a folder in whose `own` are patched tools, which print their names.
fn with_own_tools() -> Folder {
    let folder = Folder::new();
    for name in NAMES {
        set_mode(&folder.write(&format!("own/{name}"), format!("#!/bin/sh\necho {name}")), 0o755);
    }
    folder
}

#[test]
fn exec_leaves_kept_tools_to_the_path() {
    let folder = with_own_tools();
    let tools =
        "sh -c 'for tool in brili brilck brilirs; do echo @main {} | bril2json | $tool; done'";
    for (flags, expected) in [
        ("--keep brili", "brili\n"),
        ("", ""),
        ("--keep brilck --keep=brili", "brili\nbrilck\n"),
        ("flatbril exec --keep brilirs", "brilirs\n"),
        ("--keep brilirs flatbril exec", ""),
    ] {
        let ran = shell(&folder, &format!("PATH=$PWD/own:$PATH; flatbril exec {flags} {tools}"));
        assert_eq!(ran.ok().text(), expected, "{flags}");
    }
    shell(&folder, "flatbril exec --keep turnt true").exits(2).says("possible values: bril2json");
    assert_eq!(shell(&folder, "flatbril exec echo --keep brili").ok().text(), "--keep brili\n");
}

#[test]
fn shims_leave_kept_tools_alone_and_take_back_an_earlier_link() {
    let folder = Folder::new();
    folder.shell("flatbril shims bin && rm bin/brili && echo mine > bin/brili").ok();
    let ran = folder.shell("flatbril shims --keep brili --keep brilck bin").ok();
    assert_eq!(ran.text(), "linked bril2json, bril2txt, brild, brilirs in bin\n");
    assert_eq!(folder.shell("ls bin").text(), "bril2json\nbril2txt\nbrild\nbrili\nbrilirs\n");
    assert_eq!(folder.read("bin/brili"), b"mine\n");
}

#[test]
fn an_unknown_opcode_names_the_flag_only_where_it_would_help() {
    let folder = Folder::new();
    folder.write("frob", r#"{"functions": [{"name": "main", "instrs": [{"op": "frob"}]}]}"#);
    folder.write("other", r#"{"functions": [{"name": "main", "instrs": [{"op": "jmp"}]}]}"#);
    for (tool, flag, status) in
        [("brili", "", 2), ("brilirs", "", 2), ("brilirs", "-c", 2), ("brilck", "", 1)]
    {
        let ran = shell(&folder, &format!("flatbril exec {tool} {flag} < frob")).exits(status);
        ran.says("frob").says(&format!("`flatbril exec --keep {tool}`"));
        let ran = shell(&folder, &format!("flatbril exec {tool} {flag} < other")).exits(status);
        assert!(!ran.stderr.contains("--keep"), "{}", ran.stderr);
    }
    folder.shell("flatbril shims bin").ok();
    for command in ["flatbril brili", "bin/brili", "flatbril exec flatbril brili"] {
        let ran = shell(&folder, &format!("{command} < frob")).exits(2);
        assert_eq!(ran.stderr, "error: unknown opcode frob\n");
    }
}
