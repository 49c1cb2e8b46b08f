//! The rounds of a run that has started.

use super::deadline::Deadline;
use super::farewell::Farewell;
use super::messages::{Decision, Tally, Verdict, VerdictSize, message_in};
use super::ranks::{greatest, share_faults};
use super::regrid::exchange_outlines_after;
use super::{Outcome, Ranks, StepInput};
use crate::decide::{Leader, Offered, Taken};
use crate::faults::Inbox;
use crate::notices;
use crate::output::{Borrowed, Budget, Chosen, Load, Offer, Outputs, Round};
use crate::reduction::Reduction;
use crate::space::{SpaceWatch, StepSize, Writing};
use crate::timing::{Phase, Stopwatch};
use keystep_core::mesh::Layout;
use keystep_store::Result;
use keystep_store::config::Config;
use keystep_store::panics::guard;
use keystep_store::record::{Costs, Event, Fault, Saved};
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;

pub(super) struct Live {
    pub config: Arc<Config>,
    pub reduction: Reduction,
    pub outputs: Outputs,
    pub budget: Arc<Budget>,
    /// Only rank 0 has a `leader`, a `space` and a `deadline`.
    pub leader: Option<Leader>,
    pub space: Option<SpaceWatch>,
    pub deadline: Option<Deadline>,
    pub inbox: Inbox,
    /// The faults that all ranks have heard of.
    pub faults: Vec<Fault>,
    pub watch: Stopwatch,
    pub held_from: u64,
    /// The newest step was passed as the last, so it is on disk.
    pub has_had_last: bool,
}

/// Why a run ends in the middle of a call.
pub(super) enum Ending {
    /// Some rank is in `finalize`.
    Together,
    /// Some rank has left.
    Alone,
}

/// What a round is about.
#[derive(Clone, Copy)]
enum RoundKind<'a> {
    Step(&'a StepInput<'a>),
    /// Only finds out which calls the ranks are in.
    Calls,
    LastSteps,
    /// Only what has become of the saves, once all ranks have waited for them.
    Saves,
}

impl Live {
    pub fn step(
        &mut self,
        ranks: &dyn Ranks,
        input: &StepInput<'_>,
    ) -> ControlFlow<Ending, Outcome> {
        self.watch.resume();
        let mut fingerprint = guard(|| self.reduction.take_fingerprint(input.mesh.clone()?));
        let mut verdict = self.offer(ranks, input, &fingerprint);
        while verdict.decision == Decision::Flush {
            self.flush_together(ranks);
            verdict = self.offer(ranks, input, &fingerprint);
        }
        go_on_after(verdict.decision)?;
        if verdict.decision == Decision::Regrid {
            let layout = exchange_outlines_after(
                self.reduction.layout().map(Arc::as_ref),
                ranks,
                &fingerprint.clone().and(input.mesh.clone()),
                self.reduction.fingerprint(),
                self.reduction.demands(),
            );
            fingerprint = guard(|| {
                let fingerprint = fingerprint?;
                self.reduction.plan(input.mesh.clone()?, fingerprint, layout)?;
                Ok(fingerprint)
            });
            verdict = self.offer(ranks, input, &fingerprint);
        }
        let taken = verdict.decision.taken();
        if let Some(taken) = &taken {
            self.take(input, taken, &verdict.chosen);
        }
        let is_urgent = taken.is_some_and(|taken| taken.is_urgent);
        if is_urgent {
            self.settle(ranks, verdict.is_unsettled);
        }
        self.end_call(!verdict.chosen.is_empty(), is_urgent);
        if verdict.flushes {
            self.flush_together(ranks);
        }
        self.has_had_last = input.last;
        Continue(Outcome {
            step: taken.map(|taken| taken.number),
            saved: verdict.chosen,
            held_from: self.held_from,
        })
    }

    pub fn flush(&mut self, ranks: &dyn Ranks) -> ControlFlow<Ending> {
        go_on_after(self.announce(ranks, Tally { in_flush: 1.0, ..Tally::default() }))?;
        self.flush_together(ranks);
        Continue(())
    }

    pub fn announce_finalize(&mut self, ranks: &dyn Ranks) -> Ending {
        self.end_steps();
        match self.announce(ranks, Tally { in_finalize: 1.0, ..Tally::default() }) {
            Decision::Deserted => Ending::Alone,
            _ => Ending::Together,
        }
    }

    fn end_steps(&mut self) {
        self.watch.resume();
        self.outputs.each(|output| output.end_steps(&mut self.watch));
    }

    /// A round of the same form as a step's, so that it meets whichever call another rank is in.
    fn announce(&mut self, ranks: &dyn Ranks, call: Tally) -> Decision {
        self.watch.resume();
        // The job may be killed before all ranks have come.
        self.outputs.each(|output| output.start_flushing());
        self.watch.lap(Phase::Wait);
        self.round(ranks, call, RoundKind::Calls).decision
    }

    /// What this rank can put on disk without the others: its history, and on rank 0 the record.
    pub fn flush_alone(&mut self) {
        self.watch.resume();
        self.outputs.each(|output| output.wait());
        self.watch.lap(Phase::Wait);
        self.end_call(false, true);
    }

    /// Ends this rank's part with no collective.
    pub fn leave(mut self) -> (Farewell, Vec<Fault>) {
        self.end_steps();
        self.flush_alone();
        if self.leader.is_some() && !self.has_had_last {
            self.inbox.report_now("not-finalized", || notices::not_finalized(&self.config));
        }
        // No other rank will hear of these, so each tells its own.
        let own_faults = self.inbox.take_news();
        for fault in &own_faults {
            log::warn!("{}", fault.message);
        }
        if let Some(mut leader) = self.leader.take() {
            leader.record_faults(&own_faults);
            leader.record_costs(self.costs());
            leader.entries.close();
        }
        self.faults.extend(own_faults);
        let size = self.verdict_size();
        (Farewell::Live(self.reduction.sums.into(), size), self.faults)
    }

    fn flush_together(&mut self, ranks: &dyn Ranks) {
        self.watch.resume();
        // The first round also keeps every rank waiting until all have written.
        self.settle(ranks, true);
        self.end_call(false, true);
        self.share_faults(ranks);
        self.watch.lap(Phase::Communicate);
    }

    /// Saves the last steps and closes the record. All ranks must know by now that the run ends.
    pub fn finish(mut self, ranks: &dyn Ranks) -> (Outcome, Vec<Fault>) {
        self.end_steps();
        let verdict = self.round(ranks, Tally::default(), RoundKind::LastSteps);
        self.outputs.each(|output| output.finish(&verdict.chosen, &mut self.watch));
        self.settle(ranks, verdict.is_unsettled);
        self.end_call(false, true);
        let peak_held_bytes = greatest(ranks, self.budget.peak() as u64);
        let costs = Costs { peak_held_bytes, ..self.costs() };
        self.share_faults(ranks);
        let steps_seen = self.leader.as_ref().map(|leader| leader.intake.steps_seen());
        if let Some(leader) = self.leader.take() {
            leader.close(costs);
        }
        // No rank returns before the directory is complete and free for another run.
        self.share_faults(ranks);
        if let Some(seen) = steps_seen {
            notices::end(&self.config, self.outputs.totals().saved_steps, seen, &self.faults);
        }
        (Outcome { saved: verdict.chosen, ..Outcome::default() }, self.faults)
    }

    /// Reduces the mesh if it is planned for, and gets a verdict.
    fn offer(
        &mut self,
        ranks: &dyn Ranks,
        input: &StepInput<'_>,
        fingerprint: &Result<u64>,
    ) -> Verdict {
        self.watch.lap(Phase::Mesh);
        self.reduction.sums.clear();
        let tally = guard(|| match self.reduction.is_planned_for(fingerprint.clone()?) {
            true => self.reduce(input),
            false => Ok(Tally { new_meshes: 1.0, ..Tally::default() }),
        });
        let tally = tally.unwrap_or_else(|error| {
            let cycle = input.stamp.cycle;
            self.inbox.report("mesh", cycle, || {
                format!("cycle {cycle} is skipped, as any like it will be: {error}")
            });
            Tally { unreadable_meshes: 1.0, ..Tally::default() }
        });
        self.watch.lap(Phase::Reduce);
        let tally = Tally { in_step: 1.0, flushes: input.flush.into(), ..tally };
        self.round(ranks, tally, RoundKind::Step(input))
    }

    fn reduce(&mut self, input: &StepInput<'_>) -> Result<Tally> {
        self.reduction.reduce(input.mesh.clone()?, &self.inbox)?;
        self.watch.lap(Phase::Reduce);
        let mut load = Load::default();
        if let Some(step) = borrowed(input, self.reduction.layout()) {
            let offer = Offer { stamp: input.stamp, is_last: input.last };
            self.outputs.each(|output| output.weigh(step, offer, &mut load, &mut self.watch));
        }
        Ok(Tally {
            step_bytes: load.bytes as f64,
            cannot_hold: load.cannot_hold.into(),
            ..Tally::default()
        })
    }

    /// The two collectives: all report to rank 0, and it answers.
    fn round(&mut self, ranks: &dyn Ranks, mut tally: Tally, kind: RoundKind<'_>) -> Verdict {
        let sums = &mut self.reduction.sums;
        let (head, for_outputs) = message_in(sums);
        // In this order, the fault that explains a failed save is heard along with the failure.
        self.outputs.report(for_outputs);
        if let Some(trouble) = ranks.take_trouble() {
            self.inbox.report_now("mpi", || trouble);
        }
        tally.new_faults = self.inbox.has_news().into();
        tally.history_bytes = self.outputs.totals().history_bytes as f64;
        *head = tally;
        let is_additive = sums.is_additive();
        if ranks.reduce(sums.numbers_mut(), is_additive).is_err() {
            // Nothing that came can be trusted, so the step and the pending saves are given up.
            let (head, mut for_outputs) = message_in(sums);
            *head = Tally { unreadable_meshes: 1.0, ..Tally::default() };
            for_outputs.claim_nothing();
        }
        self.watch.lap(Phase::Communicate);

        let verdict = guard(|| Ok(self.answer(ranks.size(), kind))).unwrap_or_else(|error| {
            self.inbox.report_now("internal", || format!("{error}; the step is skipped"));
            Verdict::default()
        });
        self.watch.lap(Phase::Detect);
        let verdict = verdict.broadcast(ranks, self.verdict_size());
        if verdict.decision == Decision::Deserted {
            return verdict;
        }
        self.outputs.hear(&verdict.for_outputs);
        if verdict.shares_faults {
            self.share_faults(ranks);
        }
        self.watch.lap(Phase::Communicate);
        verdict
    }

    fn verdict_size(&self) -> VerdictSize {
        VerdictSize {
            most_chosen: self.config.detector.buffer + 3,
            output_words: self.outputs.message_lengths().words,
        }
    }

    /// On rank 0, with the sums of all ranks. The others have nothing to say.
    fn answer(&mut self, ranks: usize, kind: RoundKind<'_>) -> Verdict {
        let Some(leader) = &mut self.leader else { return Verdict::default() };
        let tally = *message_in(&mut self.reduction.sums).0;
        if tally.gone > 0.0 {
            return Verdict { decision: Decision::Deserted, ..Verdict::default() };
        }
        let (decision, chosen) = match kind {
            _ if tally.in_finalize > 0.0 => {
                if tally.in_step > 0.0 {
                    log::warn!("the run ends without the step that only some ranks have reached");
                }
                (Decision::Finalize, Vec::new())
            }
            _ if tally.in_flush > 0.0 => (Decision::Flush, Vec::new()),
            RoundKind::Step(input) => decide(leader, input, &tally, &self.reduction),
            RoundKind::LastSteps => (Decision::Skipped, leader.choose_last_steps()),
            RoundKind::Calls | RoundKind::Saves => (Decision::Skipped, Vec::new()),
        };
        let job_ends_soon = decision.taken().is_some()
            && self.deadline.as_mut().is_some_and(Deadline::calls_for_flush);
        let round = Round {
            ranks,
            taken: decision.taken(),
            chosen: &chosen,
            gives_up_chosen: !self.has_room_on_disk(kind, decision, &tally, &chosen),
            is_final: matches!(kind, RoundKind::Saves),
        };
        let (for_outputs, is_unsettled) =
            self.outputs.answer(message_in(&mut self.reduction.sums).1, &round);
        Verdict {
            decision,
            chosen: chosen.iter().map(|saved| (saved.step, saved.cycle)).collect(),
            shares_faults: tally.new_faults > 0.0 || self.inbox.has_news(),
            flushes: tally.flushes > 0.0 || job_ends_soon,
            is_unsettled,
            for_outputs,
        }
    }

    /// Tells rank 0's watch over the disk of a round. Returns whether the chosen steps may be written.
    fn has_room_on_disk(
        &mut self,
        kind: RoundKind<'_>,
        decision: Decision,
        tally: &Tally,
        chosen: &[Saved],
    ) -> bool {
        let Some(space) = &mut self.space else { return true };
        let totals = self.outputs.totals();
        let writing = Writing { history_bytes: tally.history_bytes as u64, totals, chosen };
        match (kind, decision) {
            (RoundKind::Step(input), Decision::Taken(taken)) => {
                let pieces = self.reduction.layout().map_or(0, |layout| layout.outlines.len());
                let size = StepSize { bytes: tally.step_bytes as u64, pieces };
                space.step(&taken, input.last, size, &writing)
            }
            (RoundKind::LastSteps, _) => space.finish(&writing),
            _ => true,
        }
    }

    fn take(&mut self, input: &StepInput<'_>, taken: &Taken, chosen: &[Chosen]) {
        self.held_from = taken.held_from;
        let newly_laid = self.reduction.keep_placement(taken.number);
        if let Some(leader) = &mut self.leader {
            for laid in newly_laid {
                leader.entries.event(Event::Laid(laid));
            }
            leader.entries.send();
            self.watch.lap(Phase::Record);
        }
        if let Some(step) = borrowed(input, self.reduction.layout()) {
            self.outputs.each(|output| output.step(step, taken, chosen, &mut self.watch));
        }
    }

    /// Waits for the outputs, and goes on with rounds until rank 0 has heard all that it needs.
    fn settle(&mut self, ranks: &dyn Ranks, mut is_unsettled: bool) {
        self.outputs.each(|output| output.wait());
        self.watch.lap(Phase::Wait);
        while is_unsettled {
            is_unsettled = self.round(ranks, Tally::default(), RoundKind::Saves).is_unsettled;
        }
    }

    /// On rank 0, the record gets the call's entries, and then the outputs publish.
    fn end_call(&mut self, has_chosen: bool, is_urgent: bool) {
        let costs = has_chosen.then(|| self.costs());
        let Some(leader) = &mut self.leader else { return };
        leader.entries.hand_over();
        if let Some(costs) = costs {
            leader.record_costs(costs);
            leader.entries.send();
        }
        let axis = leader.intake.axis().into();
        self.outputs.each(|output| output.publish(axis, is_urgent));
        self.watch.lap(Phase::Record);
    }

    fn share_faults(&mut self, ranks: &dyn Ranks) {
        let known = self.faults.len();
        share_faults(ranks, &self.inbox, &mut self.faults);
        if ranks.rank() == 0 {
            self.faults[known..].iter().for_each(|fault| log::warn!("{}", fault.message));
        }
        if let Some(leader) = &mut self.leader {
            leader.record_faults(&self.faults[known..]);
        }
    }

    fn costs(&mut self) -> Costs {
        let mut seconds = self.watch.seconds();
        seconds.insert("write_in_background".into(), self.outputs.totals().seconds_in_background);
        Costs { seconds, peak_held_bytes: self.budget.peak() as u64, ..Costs::default() }
    }
}

fn go_on_after(decision: Decision) -> ControlFlow<Ending> {
    match decision {
        Decision::Finalize => Break(Ending::Together),
        Decision::Deserted => Break(Ending::Alone),
        _ => Continue(()),
    }
}

fn borrowed<'a>(input: &StepInput<'a>, layout: Option<&'a Arc<Layout>>) -> Option<Borrowed<'a>> {
    let StepInput { extra_bytes, device_bytes, .. } = *input;
    Some(Borrowed { mesh: input.mesh.as_ref().ok()?, layout: layout?, extra_bytes, device_bytes })
}

fn decide(
    leader: &mut Leader,
    input: &StepInput<'_>,
    tally: &Tally,
    reduction: &Reduction,
) -> (Decision, Vec<Saved>) {
    let is_readable = tally.unreadable_meshes == 0.0;
    if is_readable && tally.new_meshes > 0.0 {
        return (Decision::Regrid, Vec::new());
    }
    let Some(planned) = reduction.planned().filter(|_| is_readable) else {
        leader.skip();
        return (Decision::Skipped, Vec::new());
    };
    let offered = Offered {
        stamp: input.stamp,
        is_last: input.last,
        sums: &reduction.sums,
        bytes: tally.step_bytes as u64,
        planned,
        cannot_hold: tally.cannot_hold > 0.0,
    };
    match leader.decide(&offered) {
        Some((taken, chosen)) => (Decision::Taken(taken), chosen),
        None => (Decision::Skipped, Vec::new()),
    }
}
