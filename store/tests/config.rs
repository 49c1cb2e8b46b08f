use keystep_core::fit::Delta2;
use keystep_store::config::{Config, ConfigText, OnSetupError};
use rand::prelude::*;

const CLEAN: &str = r##"{
  "responses": [
    {"name": "µ // \"a\", ] #", "field": "p", "transform": "log", "blocks": [8, 4]},
    {"field": "q", "point": [[0.1, 2]], "delta2": "auto"}
  ],
  "detector": {"alpha": 0.01, "delta2": 2},
  "save": {"rule": "quorum", "fraction": 0.5},
  "history": {"fields": {"p": {"relative": 0.1}, "P": {"of_range": 1e-3}}, "sync_steps": 7}
}"##;

fn parse(text: impl AsRef<[u8]>) -> Result<Config, String> {
    ConfigText::new("k.json", text.as_ref())
        .and_then(|text| text.parse())
        .map_err(|error| error.message)
}

#[test]
fn overrides_and_defaults_reach_the_settings() {
    let config = parse(CLEAN).unwrap();
    assert_eq!(config.responses[0].name, r#"µ // "a", ] #"#);
    let settings = config.settings([32, 1]);
    let tuning: Vec<_> = settings.responses.iter().map(|r| (r.alpha, r.delta2)).collect();
    assert_eq!(
        (settings.buffer, tuning),
        (5, vec![(0.01, Delta2::Fixed(2.0)), (0.01, Delta2::Auto)])
    );
}

#[test]
fn untidy_files_read_as_the_clean_one() {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let marked = format!("\u{feff}{CLEAN}");
    let variants = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.replace('\n', "\r\n").into_bytes(),
        CLEAN.replace('\n', " // it's \"fine\"\r").into_bytes(),
        CLEAN.replace('\n', " /* a\n ] */ # b\n\u{a0}").into_bytes(),
        CLEAN
            .replace("4]}", "4,],}")
            .replace("7}", "7 }, // end")
            .replace("0.5}", "0.5, } /* end */")
            .into_bytes(),
        CLEAN
            .replace("log", "LOG")
            .replace("auto", "Auto")
            .replace("quorum", "Quorum")
            .replace("alpha", "Alpha")
            .into_bytes(),
        CLEAN
            .replace("[8, 4]", "[8.0, 4e0], \"floor\": null")
            .replace("[[0.1, 2]]", "[0.1, 2]")
            .into_bytes(),
        [b"// \xb5 in Latin-1\n", CLEAN.as_bytes()].concat(),
        parse(CLEAN).unwrap().to_json().to_string().into_bytes(),
    ];
    for variant in variants {
        assert_eq!(parse(&variant), parse(CLEAN), "{}", String::from_utf8_lossy(&variant));
    }
}

#[test]
fn an_error_gives_the_file_the_line_and_the_key() {
    let cases = [
        (
            "\"alpha\"",
            "\"alfa\"",
            "k.json, line 6: detector.alfa: unknown key; did you mean \"alpha\"?",
        ),
        ("0.01", "1.5", "line 6: detector.alpha: expected a number between 0 and 1, found 1.5"),
        (
            "\"delta2\": 2",
            "\"buffer\": 2",
            "detector.buffer: expected a whole number from 3 to 1000",
        ),
        ("\"delta2\": 2", "\"delta2\": -1", "detector.delta2: expected \"auto\" or a number"),
        ("\"delta2\": 2", "\"ALPHA\": 0.1", "detector.ALPHA: this key is given twice"),
        ("[8, 4]", "[8, 0]", "line 3: responses[0].blocks[1]: expected a whole number"),
        ("[8, 4]", "[9999, 9999]", "line 3: responses[0]: 99980001 series are asked for"),
        (
            "\"log\"",
            "\"ln\"",
            "responses[0].transform: expected one of \"none\", \"log\", found \"ln\"",
        ),
        (
            "\"point\"",
            "\"blocks\": [2], \"point\"",
            "line 4: responses[1].blocks: cannot go with \"point\"",
        ),
        ("\"point\"", "\"floor\": 1, \"point\"", "responses[1].floor: only works with"),
        ("\"field\": \"q\", ", "", "line 4: responses[1]: \"field\" is missing"),
        (
            "{\"field\": \"q\"",
            "{\"field\": \"q\"}, {\"field\": \"q\"",
            "another response is called \"q\"",
        ),
        (
            "\"blocks\": [8, 4]",
            "\"region\": {\"min\": [1], \"max\": [0]}",
            "responses[0].region: expected \"min\" below",
        ),
        (", \"fraction\": 0.5", "", "line 7: save: \"fraction\" is missing"),
        (
            "\"quorum\", \"fraction\": 0.5",
            "\"error\"",
            "line 3: responses[0]: the rule \"error\" needs a \"tolerance\"",
        ),
        (
            "\"quorum\", \"fraction\"",
            "\"error\", \"when\": \"detection\", \"tolerance\"",
            "save.when: \"detection\" would break the bound",
        ),
        ("0.01,", "0.01", "line 6: not valid JSON"),
        ("\"save\"", "'save'", "line 7: text goes between straight double quotes"),
        ("\"save\"", "/* \"save\"", "line 7: this comment is never closed"),
    ];
    for (from, to, expected) in cases {
        let error = parse(CLEAN.replace(from, to)).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
    assert!(
        parse(b"{\n\"channel\": \"\xb5\"}").unwrap_err().contains("line 2: this is neither UTF-8")
    );
}

#[test]
fn limits_are_refused_by_name() {
    assert!(parse("[".repeat(1 << 20)).unwrap_err().contains("nested more than 16 deep"));
    assert!(parse(" ".repeat((16 << 20) + 1)).unwrap_err().contains("at most 16 MiB"));
    let many = format!("{{\"responses\": [{}]}}", "{\"field\": \"p\"},".repeat(1025));
    assert!(parse(many).unwrap_err().contains("expected 1 to 1024 entries"));
}

#[test]
fn disable_is_heard_in_a_config_that_is_wrong_elsewhere() {
    let text = ConfigText::new("k.json", br#"{"oops": 1, "On_Setup_Error": "Disable"}"#).unwrap();
    assert!(text.parse().is_err() && text.on_setup_error() == OnSetupError::Disable);
}

#[test]
fn a_mangled_config_is_refused_with_a_line_or_survives_being_stored() {
    let scraps = [
        "\"", "\\", ",", "/*", "//", "{", "]", "µ", "\n", "1e999", "-", "null", "7", "\0",
        "\u{2028}",
    ];
    for seed in 0..5000 {
        let (mut random, mut text) = (StdRng::seed_from_u64(seed), CLEAN.as_bytes().to_vec());
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..text.len());
            let end = (at + random.random_range(0..3)).min(text.len());
            text.splice(at..end, scraps.choose(&mut random).unwrap().bytes());
        }
        match parse(&text) {
            Ok(config) => assert_eq!(parse(config.to_json().to_string()), Ok(config)),
            Err(error) => assert!(error.starts_with("k.json, line "), "{error}"),
        }
    }
}
