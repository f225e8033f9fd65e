#include "records/queries.hpp"

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "os/clock.hpp"
#include "os/files.hpp"
#include "policies/timetable.hpp"
#include "records/dump.hpp"
#include "records/live_usage.hpp"
#include "records/overview.hpp"

namespace brood::records {
namespace {

using control::Json;

std::string target_of(const Json& request) {
  const Json& target = request.at("target");
  return target.is_number_integer() ? to_string(target.get<NodeId>()) : target.get<std::string>();
}

std::optional<std::int64_t> count_of(const Json& request) {
  const Json count = request.value("count", Json());
  return count.is_null() ? std::nullopt
                         : std::optional(std::max<std::int64_t>(count.get<std::int64_t>(), 0));
}

Json describe_schedule(const ScheduleRecord& schedule) {
  constexpr std::size_t shown = 3;
  const Timetable& timetable = *schedule.timetable;
  Json next = Json::array();
  for (const WallTime time : policies::coming_times(schedule, os::now(), shown))
    next.push_back(format_utc(time));
  return {{"cron", timetable.every ? Json() : Json(timetable.cron)},
          {"every_seconds", timetable.every ? Json(to_seconds(*timetable.every)) : Json()},
          {"timezone", timetable.zone.empty() ? Json() : Json(timetable.zone)},
          {"next", std::move(next)}};
}

// Neither what its cleanup printed nor what its finished steps did is why it failed.
void keep_what_failed(std::vector<NodeRecord>& nodes) {
  const NodeId top = nodes.front().id;
  const bool is_task = nodes.front().kind == Kind::task;
  std::erase_if(nodes, [&](const NodeRecord& node) {
    return node.id != top && (is_task || node.state != State::stopped);
  });
}

}  // namespace

// The store may come into being, or get a writer, while someone is following it.
Result<> Queries::open() {
  if (has_store_) return {};
  const bool exists = os::exists(folder_.database());
  auto records = Records::open(folder_);
  if (!records) return fail(records.error());
  has_store_ = exists && !records->archive().is_snapshot();
  if (guest_) records->archive().set_viewer(guest_->uid);
  records_.emplace(std::move(*records));
  return {};
}

Result<Json> Queries::answer(const Json& request, const Emit& emit) {
  if (auto opened = open(); !opened) return fail(opened.error());
  const auto name = request.at("request").get<std::string>();
  if (name == "show") return show(target_of(request), request.value("offspring", true));
  if (name == "ps")
    return describe_families(*records_, request.value("idle", false), count_of(request));
  if (name == "queues") return describe_queues(*records_, count_of(request));
  if (name == "attempts") return attempts(request);
  if (name == "history") return history(request);
  if (name == "journal") return journal(request);
  if (name == "logs") return logs(request, emit);
  if (name == "dump")
    return records_->tree(target_of(request)).and_then([&](const control::NodeView& node) {
      return dump_tasks(node, guest_);
    });
  if (name != "definition") return fail("unknown query " + quote(name));
  return records_->archive()
      .find(target_of(request))
      .and_then([&](const NodeRecord& node) { return records_->archive().definition(node.job); })
      .map([](const std::string& text) {
        return Json{{"definition", text}};
      });
}

Result<Json> Queries::show(const std::string& target, bool with_offspring) {
  if (!with_offspring) {
    return records_->alone(target).map([&](const std::vector<NodeRecord>& nodes) {
      return Json{
          {"node", control::to_json(control::view_of(nodes.front(), records_->folder().path()))},
          {"status",
           has_ended(nodes.front().state) ? Json(exit_status_of(nodes.front())) : Json()}};
    });
  }
  store::Archive& archive = records_->archive();
  auto node = records_->tree(target);
  if (!node) return fail(node.error());
  const auto attempts = archive.attempts(node->id);
  if (!attempts) return fail(attempts.error());
  const auto queues = archive.queues();
  if (!queues) return fail(queues.error());
  const auto schedule = archive.schedule(node->path);
  if (!schedule) return fail(schedule.error());
  const std::uint64_t place =
      node->state == State::queued ? archive.place_in_queue(node->id).value_or(0) : 0;
  explain_queueing(*node, *queues);

  const Submission submission = archive.submission(node->id).value_or(Submission{});

  Json json = control::to_json(*node);
  json["params"] = unpack_environment(submission.params);
  json["submitter"] = submission.submitter.name.empty() ? Json() : Json(submission.submitter.name);
  json["queue_position"] = place > 0 && !node->queue.empty() ? Json(place) : Json();
  json["schedule"] = schedule->has_value() ? describe_schedule(schedule->value()) : Json();
  Json& history = json["attempt_history"] = Json::array();
  for (const AttemptRecord& attempt : *attempts)
    history.push_back(control::to_json(attempt, node->logged));
  Json answer;
  answer["node"] = std::move(json);
  return answer;
}

bool Queries::is_query(std::string_view request) {
  return std::ranges::count(name_list("show", "ps", "queues", "attempts", "history", "journal",
                                      "logs", "dump", "definition"),
                            request) > 0;
}

Result<Json> Queries::attempts(const Json& request) {
  store::Archive& archive = records_->archive();
  const auto node = archive.find(target_of(request));
  const auto ended =
      node ? archive.attempts(node->id, request.value("after", 0U)) : fail(node.error());
  if (!ended) return fail(ended.error());
  control::NodeView view = control::view_of(*node, records_->folder().path());
  Json answer{
      {"node", control::to_json(view)},
      {"attempts", Json::array()},
      {"running", Json()},
      {"submitter", archive.submission(node->job).value_or(Submission{}).submitter.name},
      {"queue",
       archive.find(to_string(node->job)).value_or(NodeRecord{}).grant.value_or(Grant{}).queue}};
  for (const AttemptRecord& attempt : *ended)
    answer["attempts"].push_back(control::to_json(attempt, node->logged));
  if (!view.attempt_started_at || (!ended->empty() && ended->back().number >= node->attempts))
    return answer;
  view.usage = node->progress.attempt_own_usage;
  add_live_usage(view);
  const AttemptRecord so_far{node->id,       node->attempts,         *view.attempt_started_at,
                             os::wall_now(), {.state = node->state}, view.usage,
                             view.usage};
  answer["running"] = control::to_json(so_far, node->logged);
  return answer;
}

Result<Json> Queries::history(const Json& request) {
  const auto runs = records_->runs(request.value("name", ""), count_of(request).value_or(-1));
  if (!runs) return fail(runs.error());
  Json answer{{"runs", Json::array()}};
  const bool numbers_only = request.value("numbers", false);
  for (const NodeRecord& run : *runs)
    answer["runs"].push_back(
        numbers_only ? Json(run.id)
                     : control::to_json(control::view_of(run, records_->folder().path())));
  return answer;
}

Result<Json> Queries::journal(const Json& request) {
  constexpr std::int64_t page = 10'000;
  const auto count = count_of(request);
  // One more than is wanted, so that a count of 0 also learns where the journal ends.
  store::EventFilter filter{.after = request.value("after", std::uint64_t{0}),
                            .most = count ? std::min(*count, INT64_MAX - 1) + 1 : page,
                            .latest = count.has_value()};
  Json answer{{"events", Json::array()}, {"target", Json()}};
  if (request.contains("target")) {
    const auto node = records_->archive().find(target_of(request));
    if (!node) return fail(node.error());
    filter.job = node->job;
    filter.path = node->path;
    answer["target"] = node->id;
  }
  const auto events = records_->archive().events(filter);
  if (!events) return fail(events.error());
  const std::size_t wanted =
      count ? std::min(events->size(), static_cast<std::size_t>(*count)) : events->size();
  for (const Event& event : std::span(*events).last(wanted))
    answer["events"].push_back(control::to_json(event));
  answer["after"] = events->empty() ? filter.after : events->back().sequence;
  answer["more"] = !count && events->size() == page;
  return answer;
}

Result<Json> Queries::logs(const Json& request, const Emit& emit) {
  // The state is read first: a node that has ended has all its output in the log.
  auto nodes = records_->subtree(target_of(request));
  if (!nodes) return fail(nodes.error());
  if (request.value("failure", false)) keep_what_failed(*nodes);
  if (!log_view_ || !request.value("more", false)) log_view_.emplace(records_->folder().path());
  log_view_->read(*nodes, count_of(request),
                  [&](const LogView::Origin& origin, std::string_view bytes) {
                    Json piece{{"time", format_utc(origin.time)},
                               {"id", origin.node},
                               {"path", origin.path},
                               {"attempt", origin.attempt},
                               {"stream", origin.stream == logs::Stream::err ? "stderr" : "stdout"},
                               {"ends_line", origin.ends_line}};
                    piece["text"] = escape_bytes(bytes);
                    Json message;
                    message["output"] = std::move(piece);
                    emit(message);
                  });
  return Json{
      {"node", control::to_json(control::view_of(nodes->front(), records_->folder().path()))}};
}

}  // namespace brood::records
