//! Private keys and control characters, which no output may hold.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::rig::*;

/// The Base64 of a private key that is used nowhere else.
const SECRET: &str = "q7Rk2/Vd9XhT0cLw+5NfYb8ZsJ3uGa1PmE6oKt4HiCw=";
/// Colour, a window title, DEL, the one-character escape, a change of direction and a forged line.
const HOSTILE: &str = "x\x1b[31m\x1b]0;t\x07\x7f\u{9b}2J\u{202e}\nforged";

/// The ways in which a private key gets pasted.
fn pasted_keys() -> [String; 3] {
    let label = "PRIVATE KEY-----";
    [
        format!("braid-private-key-1:{SECRET}"),
        SECRET.to_owned(),
        format!("-----BEGIN {label}\nMC4CAQAwBQYDK2VwBCIEI{}\n-----END {label}", &SECRET[..43]),
    ]
}

/// Each text that must not be printed as it is.
fn unprintables() -> impl Iterator<Item = String> {
    pasted_keys().into_iter().chain([HOSTILE.to_owned()])
}

#[track_caller]
fn assert_safe(printed: &str) {
    let lower = printed.to_lowercase();
    for start in 0..SECRET.len() - 8 {
        assert!(!lower.contains(&SECRET[start..start + 8].to_lowercase()), "a key in {printed:?}");
    }

    let is_control = |c: char| c != '\n' && (c.is_control() || c == '\u{202e}');
    assert!(!printed.contains(is_control), "a control character in {printed:?}");
    assert!(!printed.contains("\nforged"), "a forged line in {printed:?}");
}

/// Runs `braid`, requires all that it prints to be safe, and returns that.
#[track_caller]
fn printed(folder: &Path, arguments: &[&str]) -> String {
    let output = output(Command::new(BRAID).current_dir(folder).args(arguments));
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();

    assert!(matches!(output.status.code(), Some(0..=2)) && !printed.is_empty(), "{printed}");
    assert_safe(&printed);
    printed
}

/// `text` as a string of TOML or JSON.
fn literal(text: &str) -> String {
    Value::from(text).to_string().replace('\x7f', "\\u007f")
}

/// The file once for each string in it, with `text` in place of that string.
fn with_each_string_replaced(file: &str, text: &str) -> Vec<String> {
    let mut variants = Vec::new();
    for line in file.lines().filter(|line| !line.starts_with('#')) {
        if let [before, _, after] = line.splitn(3, '"').collect::<Vec<_>>()[..] {
            variants.push(file.replacen(line, &format!("{before}{}{after}", literal(text)), 1));
        }
    }
    variants
}

#[test]
fn no_setting_of_any_example_prints_what_is_pasted_into_it() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    printed(folder, &["keygen", "braid.key"]);
    fs::create_dir(folder.join("topologies")).unwrap();
    fs::write(
        folder.join("topologies/europe.txt"),
        include_str!("../configs/topologies/europe.txt"),
    )
    .unwrap();

    for example in [
        include_str!("../configs/gateway.toml"),
        include_str!("../configs/signalled.toml"),
        include_str!("../configs/multicast.toml"),
        include_str!("../configs/openflow.toml"),
        include_str!("../configs/pce.toml"),
    ] {
        for variant in unprintables().flat_map(|text| with_each_string_replaced(example, &text)) {
            fs::write(folder.join("a.toml"), variant).unwrap();
            assert_has(&printed(folder, &["check", "a.toml"]), &["a.toml"]);
        }
    }
}

#[test]
fn an_error_still_names_the_file_the_line_and_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for text in unprintables().map(|text| literal(&text)) {
        for (content, cause) in [
            (format!("[node]\n{text} = 1"), "unknown setting"),
            (format!("[node]\nworkers = {text}"), "expected a whole number"),
        ] {
            fs::write(folder.join("a.toml"), content).unwrap();
            for command in ["check", "run", "pce"] {
                assert_has(&printed(folder, &[command, "a.toml"]), &["a.toml:2: ", cause]);
            }
        }

        let scenario = format!("threshold = 1\nscheme = {text}\ndelays_ms = [1]");
        fs::write(folder.join("s.toml"), scenario).unwrap();
        let complaint = printed(folder, &["chaos", "--simulate", "s.toml"]);
        assert_has(&complaint, &["s.toml:2: scheme: ", "is unknown"]);
    }
}

#[test]
fn no_argument_is_printed_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("net"), "link A B").unwrap();

    for text in unprintables() {
        for line in [
            "$",
            "--$",
            "check a.toml $",
            "check -- $",
            "status -- $",
            "decode -- $",
            "man -- /dev/null/$",
            "run a.toml --forwarder=$",
            "run a.toml --log-format=$",
            "plan net --from A --to=$",
            "plan net --from A --to B --exclude-srlg=$",
        ] {
            let words: Vec<_> = line.split(' ').map(|word| word.replace('$', &text)).collect();
            printed(folder, &words.iter().map(String::as_str).collect::<Vec<_>>());
        }
    }

    fs::write(folder.join(HOSTILE), include_str!("../configs/transit.toml")).unwrap();
    assert_has(&printed(folder, &["check", HOSTILE]), &["x\\u{1b}[31m", "\\nforged is valid"]);
}

#[test]
fn a_broken_topology_is_not_quoted_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for text in unprintables() {
        let string = literal(&text);
        for content in [
            format!("link A B\n{text}"),
            format!("link A B {text}"),
            format!("node A border=\"{text}\""),
            format!("link A B cost=\"the text is cut short inside {text}\""),
            format!("graph [ node [ id 1 ] edge [ source 1 target \"{text}\" ] ]"),
            format!("<graphml></{text}>"),
            format!("{{\"directed\": {string}}}"),
            format!("{{\"directed\": \"{} {}}}", ".".repeat(150), &string[1..]),
        ] {
            fs::write(folder.join("net"), content).unwrap();
            assert_has(&printed(folder, &["survey", "net"]), &["braid: net:"]);
        }
    }
}

#[test]
fn names_in_a_topology_are_safe_in_text_json_and_maps() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for name in unprintables() {
        let links = ["A", "B", "C"].map(|end| json!({"source": end, "target": 0, "srlg": [name]}));
        let nodes = json!([{"id": "A"}, {"id": "B"}, {"id": "C"}, {"id": 0, "name": name}]);
        fs::write(folder.join("net"), json!({"nodes": nodes, "links": links}).to_string()).unwrap();

        for to in ["B", "B,C"] {
            printed(folder, &["plan", "net", "--from", "A", "--to", to, "--svg", "map.svg"]);
            assert_safe(&fs::read_to_string(folder.join("map.svg")).unwrap());
            let plan = printed(folder, &["plan", "net", "--from", "A", "--to", to, "--json"]);
            let plan: Value = serde_json::from_str(&plan).unwrap();
            let middle = plan["paths"][0]["nodes"][1].as_str().unwrap();
            assert_has(middle, &[if name == HOSTILE { "\u{202e}" } else { "[hidden key " }]);
        }
        printed(folder, &["survey", "net"]);
        printed(folder, &["survey", "net", "--json"]);
    }
}

/// Plays a node that answers `count` requests with a status full of a peer's hostile text.
fn serve_hostile_status(folder: &Path, count: usize) -> std::thread::JoinHandle<()> {
    let path = json!({"name": HOSTILE, "state": "up", "problem": HOSTILE,
        "lsp": {"state": "up", "route": [HOSTILE]}});
    let status = json!({"reload_error": HOSTILE, "rsvp": {"forwarder_problem": HOSTILE},
        "tunnels": [{"name": HOSTILE, "state": "up", "problems": [HOSTILE], "paths": [path]}]});

    fs::write(folder.join("a.toml"), "[node]\ncontrol_socket = \"a.sock\"").unwrap();
    let listener = UnixListener::bind(folder.join("a.sock")).unwrap();
    std::thread::spawn(move || {
        for stream in listener.incoming().take(count) {
            stream.unwrap().write_all(status.to_string().as_bytes()).unwrap();
        }
    })
}

#[test]
fn what_a_peer_says_is_spelt_out_in_status_and_survives_in_json() {
    let folder = tempfile::tempdir().unwrap();
    let node = serve_hostile_status(folder.path(), 2);

    assert_has(&printed(folder.path(), &["status", "a.toml"]), &["\\u{9b}2J\\u{202e}\\nforged"]);
    let status = printed(folder.path(), &["status", "a.toml", "--json"]);
    let status: Value = serde_json::from_str(&status).unwrap();
    assert_eq!(status["tunnels"][0]["problems"][0], HOSTILE);
    node.join().unwrap();
}

#[test]
fn a_terminal_gets_braids_own_colours_and_no_others() {
    let folder = tempfile::tempdir().unwrap();
    let node = serve_hostile_status(folder.path(), 1);

    let mut terminal = Command::new("script");
    terminal.args(["-qec", &format!("'{BRAID}' status a.toml"), "/dev/null"]);
    terminal.current_dir(folder.path()).env("TERM", "xterm").env_remove("NO_COLOR");
    let screen = succeed(&mut terminal).replace("\r\n", "\n");
    node.join().unwrap();

    assert_has(&screen, &["\x1b[32mup\x1b[0m", "\x1b[31mThe last reload was refused:\x1b[0m"]);
    assert!(!screen.contains("x\x1b[31m"), "{screen:?}");
    assert_safe(
        &["31m", "32m", "33m", "0m"]
            .iter()
            .fold(screen, |screen, colour| screen.replace(&format!("\x1b[{colour}"), "")),
    );
}

#[test]
fn a_refused_reload_is_safe_in_the_log_and_in_status() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    edit(&mut lab, A, "\"path3\"", &literal(&pasted_keys()[0]));
    lab.start_gateways().unwrap();
    let sound = lab.gateways[A].config.clone();

    for (count, text) in (1..).zip(unprintables()) {
        let gateway = &mut lab.gateways[A];
        gateway.config = format!("{sound}\n{} = 1", literal(&text));
        gateway.reload().unwrap();
        within(2 * SECOND, "a refusal", || gateway.log().matches("refused").count() == count);

        let error = gateway.status().unwrap().reload_error.unwrap();
        assert_has(&error, &["a.toml:", "unknown setting"]);
        assert_safe(&error);
        assert_safe(&gateway.log());
        assert_safe(&succeed(&mut gateway.command("status").unwrap()));
        assert_safe(&succeed(gateway.command("status").unwrap().arg("--json")));
    }
}

#[test]
fn both_formats_of_the_log_are_safe() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("net"), "node A router_id=10.0.0.1\nnode B").unwrap();

    for name in [&SECRET.replace('/', "+"), HOSTILE] {
        // The PCE logs a warning with the file's name, and ends for want of its history's folder.
        let config = "[pce]\nlisten = \"127.0.0.1\"\ntopology = \"net\"\nhistory = \"no/h.db\"\n\
                      [[pce.peer]]\naddress = \"127.0.0.2\"\ntrust = \"internal\"";
        fs::write(folder.join(name), config).unwrap();

        assert_has(&printed(folder, &["pce", name]), &["WARN", "have no router_id"]);
        let log = printed(folder, &["pce", name, "--log-format", "json"]);
        let entry: Value = serde_json::from_str(log.lines().next().unwrap()).unwrap();
        let start = if name == HOSTILE { HOSTILE } else { "[hidden key " };
        assert!(entry["message"].as_str().unwrap().starts_with(start), "{entry}");
    }
}

#[test]
fn public_keys_are_printed_but_not_a_private_one_in_place_of_the_peers() {
    let _machine = share_of_machine();
    let mut lab = build(veth());
    let [own, peers] = Side::BOTH.map(|side| lab.gateways[side].public_key.to_string());
    edit(&mut lab, A, &peers, SECRET);
    edit(&mut lab, A, "\"path3\"", &literal(SECRET));
    lab.gateways.iter_mut().for_each(|gateway| gateway.start().unwrap());

    let gateway = &lab.gateways[A];
    within(10 * SECOND, "the log has the peer's key", || gateway.log().contains(&peers));
    let check = succeed(&mut gateway.command("check").unwrap());
    let text = succeed(&mut gateway.command("status").unwrap());
    let json = succeed(gateway.command("status").unwrap().arg("--json"));

    assert_has(&check, &[&own]);
    assert_has(&text, &[&peers]);
    assert_has(&json, &[&own, &peers]);
    assert_safe(&[check, text, json, gateway.log()].concat());
}

#[test]
fn the_labels_of_metrics_are_safe() {
    let _machine = share_of_machine();
    let mut lab = build(Blueprint { node: "metrics = \"127.0.0.1:9635\"".to_owned(), ..veth() });
    edit(&mut lab, A, "\"path2\"", "\"a\u{202e}b\"");
    edit(&mut lab, A, "\"path3\"", &literal(&pasted_keys()[0]));
    lab.start_gateways().unwrap();

    let mut stream = lab.host(A).namespace.run(|| TcpStream::connect("127.0.0.1:9635")).unwrap();
    stream.write_all(b"GET /metrics HTTP/1.1\r\n\r\n").unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();

    let page = response.split_once("\r\n\r\n").unwrap().1;
    assert_safe(page);
    assert_has(page, &["path=\"a\\\\u{202e}b\"", "path=\"[hidden key "]);
}
