//! Reaching definitions and constants.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};

use super::Quirk::*;
use super::{Tool, strings};

type Definitions = BTreeSet<(String, String)>;
/// A variable with no key has no value yet, and `"?"` is unknown.
type Constants = Map<String, Value>;

impl Tool<'_> {
    /// Returns for each block the facts at its start and at its end.
    fn solve<T: Clone + Default + PartialEq>(
        &self,
        at_entry: T,
        meet: impl Fn(T, &T) -> T,
        transfer: impl Fn(&String, T) -> T,
    ) -> BTreeMap<String, [T; 2]> {
        let mut facts = BTreeMap::<String, [T; 2]>::new();
        let blocks = if self.has(UnreachableCounts) { self.order.clone() } else { self.search().0 };
        self.iterate(blocks, |block| {
            let is_entry = *block == self.order[0];
            let sources = self.predecessors[block]
                .iter()
                .filter(|it| !self.has(IgnoresSelfLoops) || *it != block);
            let sources = sources.filter(|_| !is_entry || !self.has(EntryIgnoresPredecessors));
            let ends = is_entry
                .then_some(&at_entry)
                .into_iter()
                .chain(sources.filter_map(|it| Some(&facts.get(it)?[1])));
            let mut ends = ends.take(if self.has(TwoPredecessorsOnly) { 2 } else { usize::MAX });
            let first = ends.next().cloned().unwrap_or_default();
            let start = ends.fold(first, &meet);
            let both = [start.clone(), transfer(block, start)];
            facts.insert(block.clone(), both.clone()) != Some(both)
        });
        facts
    }

    pub(super) fn reaching(&self, side: usize) -> Value {
        let place = if self.has(ParametersAreOfEntry) { &self.order[0] } else { "argument" };
        let parameters = self.parameters.iter().filter(|_| !self.has(ForgetsParameters));
        let at_entry: Definitions = parameters.map(|it| (it.clone(), place.into())).collect();
        let meet = |one, other: &_| {
            if self.has(MeetsByIntersection) { &one & other } else { &one | other }
        };
        let facts = self.solve(at_entry, meet, |block, mut reaching| {
            for dest in self.code[block].iter().filter_map(|it| it["dest"].as_str()) {
                reaching.retain(|(name, _)| name != dest || self.has(NeverKills));
                reaching.insert((dest.into(), block.clone()));
            }
            reaching
        });
        let spell = |definitions: &Definitions| {
            let mut places = BTreeMap::<_, Vec<_>>::new();
            definitions
                .iter()
                .for_each(|(name, place)| places.entry(name).or_default().push(place));
            if self.has(OnlyNames) { json!(Vec::from_iter(places.keys())) } else { json!(places) }
        };
        facts.iter().map(|(block, both)| (block.clone(), spell(&both[side]))).collect()
    }

    pub(super) fn constants(&self, side: usize) -> Value {
        let parameters = self.parameters.iter().filter(|_| !self.has(ForgetsParameters));
        let at_entry: Constants = parameters.map(|it| (it.clone(), json!("?"))).collect();
        let meet = |mut one: Constants, other: &Constants| {
            for (name, value) in other {
                let own = one.entry(name).or_insert(value.clone());
                if own != value && !(self.has(FirstValueWins) && value != "?") {
                    *own = json!("?");
                }
            }
            one
        };
        let facts = self.solve(at_entry, meet, |block, mut known| {
            for instr in &self.code[block] {
                let Some(dest) = instr["dest"].as_str() else { continue };
                if instr["op"] != "call" || !self.has(CallsChangeNothing) {
                    known.insert(dest.into(), self.fold(instr, &known).unwrap_or(json!("?")));
                }
            }
            known
        });
        facts.iter().map(|(block, both)| (block.clone(), json!(both[side]))).collect()
    }

    fn fold(&self, instr: &Value, known: &Constants) -> Option<Value> {
        let (op, args) = (instr["op"].as_str()?, strings(&instr["args"]));
        if op == "const" || self.has(NeverFolds) {
            return instr.get("value").cloned();
        }
        let int = |at: usize| known.get(args.get(at)?)?.as_i64();
        let bool = |at: usize| known.get(args.get(at)?)?.as_bool();
        Some(match op {
            "id" => known.get(&args[0])?.clone(),
            "sub" | "eq" if self.has(KnowsAlgebra) && args[0] == args[1] => {
                if op == "eq" {
                    json!(true)
                } else {
                    json!(0)
                }
            }
            "add" if self.has(Saturates) => json!(int(0)?.saturating_add(int(1)?)),
            "add" => json!(int(0)?.wrapping_add(int(1)?)),
            "sub" => json!(int(0)?.wrapping_sub(int(1)?)),
            "mul" => json!(int(0)?.wrapping_mul(int(1)?)),
            "div" if self.has(DividesByFloor) => json!(int(0)?.checked_div_euclid(int(1)?)?),
            "div" => json!(int(0)?.wrapping_div(int(1).filter(|&it| it != 0)?)),
            "lt" => json!(int(0)? < int(1)?),
            "le" if self.has(LeIsLt) => json!(int(0)? < int(1)?),
            "le" => json!(int(0)? <= int(1)?),
            "gt" => json!(int(0)? > int(1)?),
            "ge" => json!(int(0)? >= int(1)?),
            "eq" => json!(int(0)? == int(1)?),
            "not" => json!(!bool(0)?),
            "and" => json!(bool(0)? & bool(1)?),
            "or" => json!(bool(0)? | bool(1)?),
            _ => return None,
        })
    }
}
