//! The save rule in a config, with the keys that belong to one rule alone.

use super::node::Object;
use crate::Result;
use keystep_core::save::{Rule, rules};
use serde::ser::{Serialize, SerializeMap, Serializer};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RuleConfig(pub Rule);

impl Default for RuleConfig {
    fn default() -> Self {
        Self(rules::any::RULE)
    }
}

impl std::ops::Deref for RuleConfig {
    type Target = Rule;

    fn deref(&self) -> &Rule {
        &self.0
    }
}

/// Writes the rule's keys as members of the object around it.
impl Serialize for RuleConfig {
    fn serialize<S: Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
        let mut members = out.serialize_map(None)?;
        members.serialize_entry("rule", self.name)?;
        if let Some(parameter) = self.parameter {
            members.serialize_entry(parameter.key, &parameter.value)?;
        }
        members.end()
    }
}

impl RuleConfig {
    pub(super) fn keys() -> Vec<&'static str> {
        let parameters = rules::ALL.iter().filter_map(|rule| Some(rule.parameter?.key));
        std::iter::once("rule").chain(parameters).collect()
    }

    pub(super) fn read(save: &Object<'_>) -> Result<Self> {
        let named: Vec<_> = rules::ALL.iter().map(|&rule| (rule.name, Self(rule))).collect();
        let chosen = save.optional("rule", |node| node.one_of(&named))?.unwrap_or_default();
        let own_key = chosen.parameter.map(|parameter| parameter.key);
        for rule in rules::ALL {
            if let Some(other) = rule.parameter.filter(|other| Some(other.key) != own_key) {
                save.refuse(other.key, &format!("only works with \"rule\": {:?}", rule.name))?;
            }
        }
        let Some(parameter) = chosen.parameter else { return Ok(chosen) };
        let value = save
            .required(parameter.key, |node| node.value(parameter.expected, parameter.is_valid))?;
        Ok(Self(chosen.with_parameter(value)))
    }
}
