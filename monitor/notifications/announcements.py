"""Telling the channels what people have done: who took an incident, and when a mute begins and ends."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from monitor.alerts.audience import wants
from monitor.core.formats import listed
from monitor.core.times import DAY, now
from monitor.notifications.messages import minute, quoted, subject_of
from monitor.settings import Channel, Settings
from storage import Incident
from storage.incidents import incidents_by_id
from storage.operator_actions import Acknowledgement, Mute, OperatorActions
from storage.outbox import Bulletin, BulletinTopic, Outbox

_NEWS_FOR = DAY  # Older actions are not announced, such as those from before the daemon had any channel.


def are_due(outbox: Outbox) -> bool:
    actions = OperatorActions(outbox.store)
    return bool(actions.unannounced_acknowledgements() or actions.unannounced_mutes(now()))


def queue(channels: Mapping[str, Channel], settings: Settings, outbox: Outbox) -> None:
    time = now()
    actions = OperatorActions(outbox.store)

    answers = actions.unannounced_acknowledgements()
    actions.mark_announced(answers)
    by_write = defaultdict(list)  # One request can acknowledge all the incidents of a shock.
    for answer in answers:
        if answer.at > time - _NEWS_FOR:
            by_write[answer.at, answer.by].append(answer)
    for together in by_write.values():
        _queue_answers(together, channels, outbox, time)

    for mute in actions.unannounced_mutes(time):
        actions.mark_mute_announced(mute, time)
        if mute.since < mute.until and mute.until > time - _NEWS_FOR:
            markets = [symbol for symbol in {*settings.named, *outbox.prices()} if mute.covers(symbol)]
            _queue_mute(mute, sorted(markets), channels, outbox, time)


def _queue_answers(
    answers: Sequence[Acknowledgement], channels: Mapping[str, Channel], outbox: Outbox, time: int
) -> None:
    incidents = incidents_by_id(outbox.store, [answer.incident for answer in answers])
    for name, options in channels.items():
        heard = outbox.announced_among(name, [incident.id for incident in incidents])
        own = [each for each in incidents if _is_told(options, answers[0], each, each.id in heard, time)]
        if own:
            outbox.add_bulletin(name, _of_answer(answers[0], own), time)


def _is_told(
    options: Channel, answer: Acknowledgement, incident: Incident, had_alert: bool, time: int
) -> bool:
    if had_alert:  # A closing takes the place of the all-clear, which comes at any hour.
        return answer.closes or options.is_on_duty(time)
    # An escalation channel that never had the alert does not hear of its acknowledgement either.
    return options.is_on_duty(time) and not options.after and wants(options, incident)


def _of_answer(answer: Acknowledgement, incidents: Sequence[Incident]) -> Bulletin:
    verb: BulletinTopic = "closed" if answer.closes else "acknowledged"
    subjects = listed(list(dict.fromkeys(map(subject_of, incidents))))
    began = minute(min(incident.opened_at for incident in incidents))
    noun = "incidents" if len(incidents) > 1 else "incident"
    text = quoted(f"{answer.by} {verb} the {noun} of {subjects} from {began}", answer.note)
    return Bulletin(f"{verb}.{answer.at}", verb, text, tuple(incident.id for incident in incidents))


def _queue_mute(
    mute: Mute, markets: Sequence[str], channels: Mapping[str, Channel], outbox: Outbox, time: int
) -> None:
    if mute.holds_at(time):
        text = quoted(f"{mute.by} muted {mute.symbol} until {minute(mute.until)}", mute.note)
        bulletin = Bulletin(f"muted.{mute.id}", "muted", text if markets else f"{text} It matches no market.")
    else:
        ending = f"{mute.ended_by} ended the mute" if mute.ended_by else "The time is up for the mute"
        text = quoted(f"{ending} of {mute.symbol}, which {mute.by} had set from {minute(mute.since)}", "")
        bulletin = Bulletin(f"unmuted.{mute.id}", "unmuted", text)
    symbols = markets or [mute.symbol]
    concerned = [name for name, options in channels.items() if not options.after and options.covers(*symbols)]
    on_duty = [name for name in concerned if channels[name].is_on_duty(time)]
    # If no channel is on duty, all hear of it, so that no mute goes unnoticed.
    for name in on_duty or concerned:
        outbox.add_bulletin(name, bulletin, time)
