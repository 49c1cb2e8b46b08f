//! Every key of the config, and what it may hold.

use super::node::{Node, Object, is_word};
use super::*;
use crate::Result;
use std::collections::HashSet;

pub(super) fn config(node: Node<'_>, default_end: Option<RunEnd>) -> Result<Config> {
    let top = node.object(&[
        "channel",
        "responses",
        "detector",
        "run",
        "save",
        "output",
        "history",
        "fields",
        "length_units",
        "time_units",
        "geometry",
        "threads",
        "forward",
        "on_setup_error",
    ])?;
    let detector = top.optional("detector", detector)?.unwrap_or_default();
    let run = top.optional("run", RunEnd::read)?.or(default_end);
    let save = top.optional("save", |node| save(node, run))?.unwrap_or_default();
    let history = top.optional("history", |node| HistoryConfig::read(node, run))?.flatten();
    let responses = top.optional("responses", |node| responses(node, &detector, &save))?;
    if responses.is_none() && history.is_none() {
        return Err(top
            .node
            .error("\"responses\" is missing; only a run with a \"history\" needs none"));
    }
    if responses.is_none() {
        history_alone::refuse_idle_keys(&top.node)?;
    }
    Ok(Config {
        channel: top.optional("channel", Node::text)?,
        responses: responses.unwrap_or_default(),
        detector,
        run,
        save,
        output: top.optional("output", output)?.unwrap_or_default(),
        history,
        fields: top.optional("fields", fields::read)?.unwrap_or_default(),
        length_units: top.optional("length_units", Node::text)?,
        time_units: top.optional("time_units", Node::text)?,
        geometry: top.optional("geometry", Node::keyword)?.unwrap_or_default(),
        threads: top.optional("threads", |node| node.whole(1..=MOST_THREADS))?.unwrap_or(1),
        forward: top.optional("forward", |node| {
            let is_name = |name: &String| {
                !name.is_empty() && !name.contains(['/', '\0']) && name != "keystep"
            };
            node.value("the name of another Catalyst implementation", is_name)
        })?,
        on_setup_error: top.optional("on_setup_error", Node::keyword)?.unwrap_or_default(),
    })
}

fn responses(
    node: Node<'_>,
    detector: &DetectorConfig,
    save: &SaveConfig,
) -> Result<Vec<ResponseConfig>> {
    let all = node.list(1..=MOST_RESPONSES, |node| Ok((node.clone(), response(node, save)?)))?;
    let mut names = HashSet::new();
    let mut least_series = 0.0;
    for (node, response) in &all {
        if !names.insert(&response.name) {
            let name = &response.name;
            return Err(node
                .error(format!("another response is called {name:?}; give this one a \"name\"")));
        }
        let blocks: f64 = response.blocks.iter().flatten().map(|&count| count as f64).product();
        least_series += response.point.as_ref().map_or(blocks, |points| points.len() as f64);
        check_series(least_series, detector.buffer).map_err(|why| node.error(why))?;
    }
    Ok(all.into_iter().map(|(_, response)| response).collect())
}

const QUANTITY_KEYS: [&str; 4] = ["field", "component", "transform", "floor"];

fn response(node: Node<'_>, save: &SaveConfig) -> Result<ResponseConfig> {
    let own_keys = [
        "name",
        "correlate_with",
        "blocks",
        "block_cells",
        "region",
        "point",
        "alpha",
        "delta2",
        "tolerance",
        "record",
        "follow_mesh",
        "skip_nan",
        "optional",
    ];
    let given = node.object(&[&QUANTITY_KEYS[..], &own_keys].concat())?;
    if given.node("point").is_some() {
        for key in ["blocks", "block_cells", "region", "correlate_with"] {
            given.refuse(key, "cannot go with \"point\"")?;
        }
    }
    if given.node("blocks").is_some() {
        given.refuse("block_cells", "cannot go with \"blocks\"")?;
    }
    let switch = |key: &str| given.optional(key, |node| node.value("true or false", |_| true));
    let follow_mesh = switch("follow_mesh")? == Some(true);
    if follow_mesh {
        for key in ["region", "point"] {
            given.refuse(key, "cannot go with \"follow_mesh\"")?;
        }
    }
    let tolerance = tolerance(&given, save.rule)?;
    if save.rule.keeps_tolerance
        && tolerance.or(save.tolerance).is_none()
        && !save.pace().is_budget()
    {
        return Err(given
            .node
            .error("the rule \"error\" needs a \"tolerance\", here or in \"save\", or a budget of \"steps\""));
    }
    let counts = |node: Node<'_>| node.list(1..=3, |count| count.whole(1..=MOST_SERIES));
    let own = quantity(&given)?;
    Ok(ResponseConfig {
        name: given.optional("name", Node::text)?.unwrap_or_else(|| own.field.clone()),
        quantity: own,
        correlate_with: given.optional("correlate_with", |node| match node.is_text() {
            true => Ok(QuantityConfig {
                field: node.text()?,
                component: None,
                transform: None,
                floor: None,
            }),
            false => quantity(&node.object(&QUANTITY_KEYS)?),
        })?,
        blocks: given.optional("blocks", counts)?,
        block_cells: given.optional("block_cells", counts)?,
        region: given.optional("region", region)?,
        point: given.optional("point", points)?,
        alpha: given.optional("alpha", alpha)?,
        delta2: given.optional("delta2", delta2)?,
        tolerance,
        record: switch("record")?,
        follow_mesh,
        skip_nan: switch("skip_nan")? == Some(true),
        optional: switch("optional")? == Some(true),
    })
}

fn quantity(given: &Object<'_>) -> Result<QuantityConfig> {
    let transform = given.optional("transform", Node::keyword)?.filter(|&t| t != Transform::None);
    if transform.is_none() {
        given.refuse("floor", "only works with \"transform\": \"log\"")?;
    }
    Ok(QuantityConfig {
        field: given.required("field", Node::text)?,
        component: given.optional("component", |node| node.whole(0..=65_535))?,
        transform,
        floor: given.optional("floor", Node::positive)?,
    })
}

fn coordinates(node: Node<'_>) -> Result<Vec<f64>> {
    node.list(1..=3, |number| number.value("a number", |_| true))
}

fn points(node: Node<'_>) -> Result<Vec<Vec<f64>>> {
    if node.list(1..=MOST_SERIES, |item| Ok(item.is_list()))?[0] {
        node.list(1..=MOST_SERIES, coordinates)
    } else {
        Ok(vec![coordinates(node)?])
    }
}

fn region(node: Node<'_>) -> Result<Region> {
    let given = node.object(&["min", "max"])?;
    let min = given.required("min", coordinates)?;
    let max = given.required("max", coordinates)?;
    // With three entries, those of an axis that the mesh lacks may be equal.
    let is_box = |(low, high): (&f64, &f64)| {
        (high - low).is_finite() && (low < high || (low == high && min.len() == 3))
    };
    if min.len() != max.len() || !min.iter().zip(&max).all(is_box) || min == max {
        return Err(given.node.expected("\"min\" below \"max\" along each axis"));
    }
    Ok(Region { min, max })
}

fn alpha(node: Node<'_>) -> Result<f64> {
    node.value("a number between 0 and 1", |&alpha: &f64| 0.0 < alpha && alpha < 1.0)
}

fn delta2(node: Node<'_>) -> Result<Delta2Config> {
    let what = "\"auto\" or a number of at least 0";
    Ok(Delta2Config(match node.is_text() {
        true => node.value(what, |word: &String| is_word(word, "auto")).map(|_| Delta2::Auto)?,
        false => Delta2::Fixed(node.value(what, |&delta2: &f64| delta2 >= 0.0)?),
    }))
}

fn tolerance(given: &Object<'_>, rule: RuleConfig) -> Result<Option<f64>> {
    if !rule.keeps_tolerance {
        given.refuse("tolerance", "only works with \"rule\": \"error\" in \"save\"")?;
    }
    given.optional("tolerance", Node::positive)
}

fn detector(node: Node<'_>) -> Result<DetectorConfig> {
    let given = node.object(&["buffer", "alpha", "delta2", "axis"])?;
    let usual = DetectorConfig::default();
    Ok(DetectorConfig {
        buffer: given
            .optional("buffer", |node| node.whole(3..=MOST_BUFFER))?
            .unwrap_or(usual.buffer),
        alpha: given.optional("alpha", alpha)?.unwrap_or(usual.alpha),
        delta2: given.optional("delta2", delta2)?.unwrap_or(usual.delta2),
        axis: given.optional("axis", Node::keyword)?,
    })
}

fn save(node: Node<'_>, run: Option<RunEnd>) -> Result<SaveConfig> {
    let own_keys = [
        "tolerance",
        "when",
        "fields",
        "steps",
        "share",
        "max_steps",
        "min_gap",
        "max_gap",
        "memory_mb",
    ];
    let given = node.object(&[&RuleConfig::keys()[..], &own_keys].concat())?;
    let rule = RuleConfig::read(&given)?;
    let when = given.optional("when", Node::keyword)?.unwrap_or_default();
    if rule.keeps_tolerance && when == WhenName::Detection {
        given.refuse(
            "when",
            "\"detection\" would break the bound of the rule \"error\", which holds a step",
        )?;
    }
    if run.is_none() {
        given.refuse(
            "steps",
            "needs the run's end: add \"run\": {\"last_cycle\": N} or {\"end_time\": T}, or give \"share\" instead",
        )?;
    }
    if given.node("steps").is_some() {
        given.refuse("share", "cannot go with \"steps\"")?;
    }
    let is_share = |&share: &f64| 0.0 < share && share <= 1.0;
    let steps =
        |key: &str| given.optional(key, |node| Ok(node.whole(1..=1_000_000_000_000)? as u64));
    Ok(SaveConfig {
        rule,
        tolerance: tolerance(&given, rule)?,
        when,
        fields: given.optional("fields", |node| node.list(1..=MOST_FIELDS, Node::text))?,
        steps: steps("steps")?,
        share: given
            .optional("share", |node| node.value("a number above 0 and up to 1", is_share))?,
        max_steps: steps("max_steps")?,
        min_gap: steps("min_gap")?,
        max_gap: steps("max_gap")?,
        memory_mb: given.optional("memory_mb", Node::positive)?,
    })
}

fn output(node: Node<'_>) -> Result<OutputConfig> {
    let given = node.object(&["directory", "format", "compressor", "timeout_s"])?;
    let usual = OutputConfig::default();
    let seconds = |node: Node<'_>| {
        node.value("seconds above 0, up to a day", |&s: &f64| 0.0 < s && s <= 86_400.0)
    };
    Ok(OutputConfig {
        directory: given.optional("directory", Node::text)?.map_or(usual.directory, PathBuf::from),
        format: given.optional("format", Node::keyword)?.unwrap_or(usual.format),
        compressor: given.optional("compressor", Node::keyword)?.unwrap_or(usual.compressor),
        timeout_s: given.optional("timeout_s", seconds)?.unwrap_or(usual.timeout_s),
    })
}
