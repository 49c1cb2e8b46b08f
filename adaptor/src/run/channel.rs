//! Picks the Catalyst channel to follow.

use super::Ranks;
use super::ranks::unite;
use crate::faults::Inbox;
use keystep_store::config::Config;
use keystep_store::text::quoted;
use keystep_store::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Channel {
    pub name: String,
    pub fields: BTreeSet<String>,
    /// The channel's type, if that holds a mesh which Keystep cannot read.
    pub unreadable_type: String,
}

impl Channel {
    /// Whether another rank's offer of this channel adds nothing to it.
    fn covers(&self, offer: &Self) -> bool {
        let adds_type = self.unreadable_type.is_empty() && !offer.unreadable_type.is_empty();
        !adds_type && self.fields.is_superset(&offer.fields)
    }
}

/// Collective. Returns the channel's name, and words that tell it from those left aside.
pub(super) fn choose(
    ranks: &dyn Ranks,
    config: &Config,
    offered: Vec<Channel>,
    faults: &Inbox,
) -> Result<(String, String)> {
    let channels = of_all_ranks(ranks, &offered)?;
    let chosen = pick(config, &channels)?;
    let others: Vec<_> = channels.iter().filter(|channel| channel.name != chosen).collect();
    for other in others.iter().filter(|other| !other.unreadable_type.is_empty()) {
        let kind = format!("channel:{}", other.name);
        faults.report(&kind, 0, || format!("the channel {}, is not saved", describe(other)));
    }
    let mut words = format!(" on the channel {chosen:?}");
    if !others.is_empty() {
        words += &format!(", leaving {} aside", quoted(others.iter().map(|other| &other.name)));
    }
    Ok((chosen, words))
}

fn of_all_ranks(ranks: &dyn Ranks, offered: &[Channel]) -> Result<Vec<Channel>> {
    type ByName = BTreeMap<String, Channel>;
    let news = |all: &ByName| {
        let is_new =
            |offer: &&Channel| all.get(&offer.name).is_none_or(|known| !known.covers(offer));
        offered.iter().find(is_new).cloned()
    };
    let merge = |all: &mut ByName, _, offer: Channel| {
        let known = all.entry(offer.name.clone()).or_default();
        known.name = offer.name;
        known.fields.extend(offer.fields);
        if known.unreadable_type.is_empty() {
            known.unreadable_type = offer.unreadable_type;
        }
    };
    let mut all = ByName::new();
    unite(ranks, &mut all, news, merge)?;
    Ok(all.into_values().collect())
}

fn pick(config: &Config, channels: &[Channel]) -> Result<String> {
    let all: Vec<_> = channels.iter().map(describe).collect();
    let all = if all.is_empty() { "none".into() } else { all.join("; ") };
    if let Some(name) = &config.channel {
        return match config.awaits_mesh() || channels.iter().any(|channel| channel.name == *name) {
            true => Ok(name.clone()),
            false => Err(ErrorKind::Config
                .error(format!("there is no channel {name:?}. The channels are: {all}"))),
        };
    }
    if !config.has_key_steps() {
        return pick_for_history(config, channels, &all);
    }
    let fields_of = |with_optional: bool| -> BTreeSet<String> {
        let responses = config.responses.iter().filter(|one| with_optional || !one.optional);
        responses.flat_map(|one| one.quantities()).map(|quantity| quantity.field.clone()).collect()
    };
    let having = |fields: &BTreeSet<String>| -> Vec<&Channel> {
        channels.iter().filter(|channel| fields.is_subset(&channel.fields)).collect()
    };
    let mut fitting = having(&fields_of(true));
    if fitting.is_empty() {
        fitting = having(&fields_of(false));
    }
    let wanted = format!("the fields {}", quoted(fields_of(config.awaits_mesh())));
    match fitting[..] {
        [only] => Ok(only.name.clone()),
        _ if config.awaits_mesh() => Err(ErrorKind::Config.error(format!(
            "cannot tell which channel will have {wanted}, so set \"channel\". The channels are: {all}"
        ))),
        [] => Err(none_has(&wanted, &all)),
        _ => Err(several_have(&wanted, &all)),
    }
}

/// The only channel that has the listed fields, or any field if none is listed. `all` describes
/// the channels.
fn pick_for_history(config: &Config, channels: &[Channel], all: &str) -> Result<String> {
    let listed = config.history_names().chain(config.save.fields.iter().flatten());
    let listed: BTreeSet<String> = listed.cloned().collect();
    let mut fitting: Vec<&Channel> = channels.iter().collect();
    fitting.retain(|one| one.unreadable_type.is_empty() && listed.is_subset(&one.fields));
    if fitting.iter().any(|one| !one.fields.is_empty()) {
        fitting.retain(|one| !one.fields.is_empty());
    }
    let wanted = match listed.is_empty() {
        true => "a mesh for the history".into(),
        false => format!("the fields {}", quoted(&listed)),
    };
    match fitting[..] {
        [only] => Ok(only.name.clone()),
        [] => Err(none_has(&wanted, all)),
        _ => Err(several_have(&wanted, all)),
    }
}

fn none_has(wanted: &str, all: &str) -> Error {
    ErrorKind::Config.error(format!("no channel has {wanted}. The channels are: {all}"))
}

fn several_have(wanted: &str, all: &str) -> Error {
    ErrorKind::Config
        .error(format!("several channels have {wanted}, so set \"channel\". They are: {all}"))
}

fn describe(Channel { name, fields, unreadable_type }: &Channel) -> String {
    match unreadable_type.as_str() {
        "" => format!("{name:?} with the fields {}", quoted(fields)),
        kind => format!("{name:?}, whose type {kind:?} Keystep cannot read"),
    }
}
