#include "config/queue_keys.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "base/strings.hpp"
#include "config/resource_keys.hpp"
#include "policies/cron.hpp"
#include "policies/timetable.hpp"

namespace brood::config {
namespace {

void read_cron(Reader& reader, const Value& value, Timetable& timetable) {
  const auto text = reader.text(value, "five fields of cron, such as \"30 2 * * *\"");
  if (!text) return;
  if (const auto cron = policies::parse_cron(*text); !cron)
    return reader.error(value.mark, cron.error().message);
  timetable.cron = join(split_words(*text), " ");
}

void read_every(Reader& reader, const Value& value, Timetable& timetable) {
  constexpr Duration shortest = std::chrono::milliseconds(100);
  timetable.every = reader.duration(value);
  if (timetable.every && *timetable.every < shortest)
    reader.expected(value, "an interval of at least 100ms");
}

void read_schedule(Reader& reader, const Value& value, Draft& draft) {
  Timetable& timetable = draft.job->schedule.emplace(Timetable{});
  if (!value.is_map()) return read_cron(reader, value, timetable);
  if (!read_map(reader, value, schedule_keys(), "`schedule`", timetable)) return;
  if ((value.find("cron") != nullptr) == (value.find("every") != nullptr)) {
    reader.error(value.mark, "expected exactly one of `cron` and `every`");
  } else if (value.find("every") && value.find("timezone")) {
    reader.error(value.find("timezone")->mark, "`timezone` has no effect without `cron`");
  }
}

std::vector<std::string> read_names(const Reader& reader, const Value& value) {
  std::vector<std::string> names;
  for (const Value* item : items_of(value)) {
    if (auto name = read_name(reader, *item)) names.push_back(std::move(*name));
  }
  return names;
}

template <typename Rules>
std::vector<Rules> read_all(std::span<const Entry> entries, const Keys<Rules>& keys,
                            const char* place, Diagnostics& diagnostics) {
  RuleMarks unused;
  Reader reader(diagnostics, "/", unused);
  std::map<std::string_view, Mark> seen;
  std::vector<Rules> all;
  for (const Entry& entry : entries) {
    if (const auto [first, is_new] = seen.emplace(entry.key, entry.mark); !is_new) {
      reader.error(entry.mark, fmt::format("{} is already the name of {}, at {}", quote(entry.key),
                                           place, diagnostics.place_of(first->second)));
    }
    Rules& rules = all.emplace_back(Rules{});
    if (reader.check_name(entry.key, entry.mark)) rules.name = entry.key;
    read_map(reader, *entry.value, keys, place, rules);
  }
  return all;
}

void check_queue_name(const std::string& name, Mark mark, std::span<const QueueRules> queues,
                      Diagnostics& diagnostics) {
  std::vector<std::string_view> names;
  for (const QueueRules& queue : queues) names.emplace_back(queue.name);
  if (std::ranges::count(names, name) == 0)
    diagnostics.error(mark, "no queue is named " + quote(name) + did_you_mean(name, names));
}

}  // namespace

const Keys<Timetable>& schedule_keys() {
  static const Keys<Timetable> keys = {
      {{"cron", "text", "Minute, hour, day, month and weekday, or a word such as @daily."},
       read_cron},
      {{"every", "duration", "The time from one run's start to the next."}, read_every},
      {{"timezone", "text", "A zone such as Europe/Oslo. Default: the machine's."},
       [](Reader& r, const Value& v, Timetable& t) { assign(t.zone, r.text(v)); }},
      {{"overlap", "overlap", "What happens if the last run has not ended. Default: skip."},
       [](Reader& r, const Value& v, Timetable& t) { assign(t.overlap, r.choice<Overlap>(v)); }},
      {{"catch_up", "boolean", "Run once at start-up if a time was missed."},
       [](Reader& r, const Value& v, Timetable& t) { assign(t.catch_up, r.boolean(v)); }},
  };
  return keys;
}

const Keys<QueueRules>& queue_keys() {
  static const Keys<QueueRules> keys = {
      {{"max_running", "count", "How many of its jobs run at once. Default: any number."},
       [](Reader& r, const Value& v, QueueRules& q) {
         q.max_running = r.integer(v, 0, max_nodes);
       }},
      {{"defaults", "demand", "The priority and limits of a job that names none."},
       [](Reader& r, const Value& v, QueueRules& q) {
         read_map(r, v, demand_keys(), "`defaults`", q.defaults);
       }},
      {{"limits", "demand", "The most that a job may ask for, and the most that it gets."},
       [](Reader& r, const Value& v, QueueRules& q) {
         read_map(r, v, demand_keys(), "`limits`", q.most);
       }},
  };
  return keys;
}

const Keys<UserRules>& user_keys() {
  static const Keys<UserRules> keys = {
      {{"queues", "texts", "The queues that the user may use."},
       [](Reader& r, const Value& v, UserRules& u) {
         u.has_queues = true;
         u.queues = read_names(r, v);
       }},
      {{"charges", "texts", "The accounts that the user may bill. The first is the default."},
       [](Reader& r, const Value& v, UserRules& u) { u.charges = read_names(r, v); }},
      {{"operator", "boolean", "Sees and steers every job, service and queue."},
       [](Reader& r, const Value& v, UserRules& u) { assign(u.is_operator, r.boolean(v)); }},
      {{"limits", "demand", "The most that each of the user's jobs may ask for, and gets."},
       [](Reader& r, const Value& v, UserRules& u) {
         read_map(r, v, demand_keys(), "`limits`", u.most);
       }},
      {{"max_jobs", "count", "How many jobs the user may have, queued or running. Default: 1000."},
       [](Reader& r, const Value& v, UserRules& u) {
         assign(u.max_jobs, r.integer(v, 0, max_nodes));
       }},
      {{"max_tasks", "count", "How many of the user's tasks may run at once. Default: 1000."},
       [](Reader& r, const Value& v, UserRules& u) {
         assign(u.max_tasks, r.integer(v, 0, max_nodes));
       }},
  };
  return keys;
}

Keys<Draft> queue_key() {
  return {{{"queue", "text", "The queue that the job waits in."},
           [](Reader& r, const Value& v, Draft& d) { assign(d.job->queue, read_name(r, v)); }}};
}

Keys<Draft> starting_keys() {
  return {
      {{"memory_estimate", "size", "The job stays queued until this much memory is free."},
       [](Reader& r, const Value& v, Draft& d) { d.job->memory_estimate = r.size(v); }},
      {{"schedule", "schedule", "When it runs by itself: cron, or a map with `cron` or `every`."},
       read_schedule},
  };
}

std::vector<QueueRules> read_queues(std::span<const Entry> entries, Diagnostics& diagnostics) {
  std::vector<QueueRules> queues = read_all(entries, queue_keys(), "a queue", diagnostics);
  for (std::size_t index = 0; index < queues.size(); ++index) {
    const QueueRules& queue = queues[index];
    if (parse_integer<std::uint64_t>(queue.name))
      diagnostics.error(entries[index].mark, "the name of a queue cannot be a number");
    const auto refuse = [&](std::string_view key) {
      diagnostics.error(entries[index].value->find("defaults")->find(key)->mark,
                        "this default is above the queue's limit");
    };
    if (queue.most.priority && queue.defaults.priority > queue.most.priority) refuse("priority");
    for (const auto& [resource, limit] : queue.most.limits) {
      if (queue.defaults.limits[resource] > limit) refuse(name_of(resource));
    }
  }
  return queues;
}

std::vector<UserRules> read_users(std::span<const Entry> entries,
                                  std::span<const QueueRules> queues, Diagnostics& diagnostics) {
  for (const Entry& entry : entries) {
    const ValuePtr named = entry.value->find("queues");
    for (const Value* item : named ? items_of(*named) : std::vector<const Value*>()) {
      if (item->is_scalar()) check_queue_name(item->text, item->mark, queues, diagnostics);
    }
  }
  return read_all(entries, user_keys(), "a user", diagnostics);
}

void check_starting_keys(const JobSpec& job, const Entry& declared,
                         std::span<const QueueRules> queues, Diagnostics& diagnostics) {
  const ValuePtr queue = declared.value->find("queue");
  if (!job.queue.empty())
    check_queue_name(job.queue, queue ? queue->mark : declared.mark, queues, diagnostics);
  if (!job.schedule) return;
  const ValuePtr schedule = declared.value->find("schedule");
  if (const ValuePtr zone = schedule->find("timezone");
      zone && zone->is_scalar() && !policies::is_known_zone(zone->text)) {
    diagnostics.error(
        zone->mark, "expected a time zone such as Europe/Oslo or UTC, found " + quote(zone->text));
  }
  for (const Param& param : job.params) {
    if (!param.fallback)
      diagnostics.error(
          schedule->mark,
          fmt::format("{} cannot have a schedule, since its parameter {} has no default",
                      declared.key, param.name));
  }
}

}  // namespace brood::config
