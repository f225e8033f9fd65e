#include "daemon/orders.hpp"

#include <fcntl.h>

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "config/definition.hpp"
#include "config/params.hpp"
#include "os/files.hpp"

namespace brood::daemon {
namespace {

using control::Json;

constexpr std::size_t longest_definition_of_a_guest = std::size_t{256} << 10U;

Result<JobSpecPtr> read_definition(const os::Fd& fd, bool is_guest) {
  // Only a file in memory can be read without the risk of waiting for ever.
  if (::fcntl(fd.get(), F_GET_SEALS) < 0) return fail("expected a memfd named `definition`");
  const auto text = os::read_all(
      fd.get(), is_guest ? longest_definition_of_a_guest : 2 * config::max_expanded_bytes,
      "the definition");
  auto spec = text ? config::parse_definition(*text) : fail(text.error());
  if (spec && (*spec)->is_service())
    return fail("expected the definition of a job, not of a service");
  return spec;
}

// Services run as root, unless they say otherwise.
Result<> check_guests_needs(const family::Engine& engine, const JobSpec& job) {
  if (job.is_service())
    return fail(job.root->name + " is a service, and only root may declare one here");
  for (const std::string& need : job.needs) {
    const auto service = engine.find_service(need);
    if (is_unit(need) || (service && service->spec->start == StartRule::manual))
      return fail("only an operator may have " + need + " started");
  }
  for (const JobSpecPtr& companion : job.companions) {
    if (auto checked = check_guests_needs(engine, *companion); !checked) return checked;
  }
  return {};
}

Result<JobSpecPtr> choose_declared(const family::Engine& engine, const std::string& name) {
  const Catalog* catalog = engine.catalog();
  if (catalog == nullptr)
    return fail(
        "this supervisor only serves a `brood run`; `brood up` starts one that knows the file");
  if (JobSpecPtr spec = engine.find_declared_job(name)) return spec;
  if (engine.find_service(name)) return fail(name + " is a service; `brood start` starts it");
  std::vector<std::string_view> names;
  names.reserve(catalog->specs.size());
  for (const JobSpecPtr& spec : catalog->specs) names.emplace_back(spec->root->name);
  const std::string advice = did_you_mean(name, names);
  return fail("no job is named " + quote(name) +
              (advice.empty() ? "; if it is new in the file, `brood reload` first" : advice));
}

Result<> read_preferences(const Json& body, Submission& submission) {
  constexpr std::size_t longest_name = 100;
  Preferences& preferences = submission.preferences;
  preferences.queue = body.value("queue", "");
  preferences.charge = body.value("charge", "");
  for (const std::string& name : {preferences.queue, preferences.charge}) {
    if (name.size() > longest_name || printable(name) != name)
      return fail(quote(name) + " cannot be a name");
  }
  if (body.contains("at")) {
    submission.not_before = parse_utc(body["at"].get<std::string>());
    if (!submission.not_before) return fail("expected `at` as in 2026-01-05T02:30:00.000Z");
  }
  const auto limits = control::environment_from_json(body.value("limits", Json()));
  if (!limits) return fail(limits.error());
  Adjustment asked;
  for (const auto& [name, value] : *limits) {
    if (auto read = read_attribute("limits." + name, value, asked); !read) return read;
  }
  if (auto read = body.contains("priority")
                      ? read_attribute("priority", body["priority"].dump(), asked)
                      : Result<>();
      !read)
    return read;
  preferences.demand = {asked.tuning.priority, asked.limits};
  return read_labels(body).map([&](std::string labels) { submission.labels = std::move(labels); });
}

// All but its parameters, which depend on the job.
Result<Submission> read_submission(const Request& request, const Catalog* catalog) {
  const Json& body = request.body();
  Submission submission = catalog != nullptr ? catalog->submission : Submission{};
  if (submission.shared || catalog == nullptr) submission.submitter = request.caller().account;
  submission.brings_definition = !body.contains("name");
  if (submission.brings_definition) {
    const auto environment = control::environment_from_json(body.value("environment", Json()));
    if (!environment) return fail(environment.error());
    submission.file = unescape_bytes(body.value("file", ""));
    if (body.contains("umask")) submission.umask = body["umask"].get<std::uint32_t>();
    if (!submission.shared) submission.environment = SharedText(pack_environment(*environment));
    if (!submission.shared && body.value("nice", 0) != 0) submission.nice = body["nice"].get<int>();
  }
  return read_preferences(body, submission).map([&] { return submission; });
}

}  // namespace

Result<std::string> read_labels(const Json& body) {
  constexpr std::size_t longest = 2048;
  const auto labels = body.find("labels");
  if (labels == body.end()) return "";
  std::string text = control::to_line(*labels);
  if (!labels->is_object() || text.size() > longest)
    return fail("expected `labels` to be an object of at most 2 KiB");
  return text;
}

Result<> read_attribute(const std::string& key, const std::string& value, Adjustment& adjustment) {
  constexpr std::string_view limits_prefix = "limits.";
  const auto expect = [&](bool valid, std::string_view what) {
    return valid ? Result<>()
                 : fail(key + ": expected " + std::string(what) + ", found " + quote(value));
  };
  Tuning& tuning = adjustment.tuning;
  if (key == "priority") {
    tuning.priority = parse_integer<Priority>(value);
    return expect(tuning.priority && *tuning.priority <= highest_priority,
                  "a whole number from 0 to 99");
  }
  if (key == "class") {
    tuning.work_class = enum_named<WorkClass>(value);
    return expect(tuning.work_class.has_value(), "one of " + join(enum_names(WorkClass{}), ", "));
  }
  if (key == "protected") {
    tuning.is_protected = config::parse_boolean(value);
    return expect(tuning.is_protected.has_value(), "true or false");
  }
  if (key == "affinity") {
    tuning.affinity = value;
    return expect(is_valid_affinity(value), "the name of a group, or CPUs such as 0-3,8");
  }
  if (!key.starts_with(limits_prefix))
    return fail(quote(key) +
                " cannot be set; of the built-in attributes, only priority, class, affinity, "
                "protected, private and limits.NAME can");
  const std::string name = key.substr(limits_prefix.size());
  const auto resource = enum_named<Resource>(name);
  if (!resource)
    return fail("no limit is named " + quote(name) + "; expected one of " +
                join(enum_names(Resource{}), ", "));
  const auto amount = parse_amount(*resource, value);
  if (amount) adjustment.limits.set(*resource, *amount);
  return expect(amount.has_value(), describe_amounts(*resource));
}

void read_order(Desk& desk, const RequestPtr& request,
                std::function<void(JobSpecPtr, Submission)> then) {
  const Json& body = request->body();
  const auto submission = read_submission(*request, desk.engine().catalog());
  const auto params = control::environment_from_json(body.value("params", Json()));
  if (!submission || !params)
    return desk.server().refuse(*request,
                                params ? submission.error().message : params.error().message);

  auto finish = [&desk, request, submission = *submission, given = *params,
                 then = std::move(then)](const Result<JobSpecPtr>& spec) mutable {
    const bool is_improvised = submission.is_guest() && submission.brings_definition;
    const auto bound = spec.and_then([&](const JobSpecPtr& job) {
      return (is_improvised ? check_guests_needs(desk.engine(), *job) : Result<>()).and_then([&] {
        return config::bind_params(*job, given);
      });
    });
    if (!bound) return desk.server().refuse(*request, bound.error().message);
    // Now, so that a plugin which has never run here begins with this job's first event.
    if (const auto provided = desk.runtime().plugins().provide_for(**spec, submission); !provided)
      return desk.server().refuse(*request, provided.error().message);
    submission.params = pack_environment(*bound);
    then(*spec, std::move(submission));
  };
  if (body.contains("name"))
    return finish(choose_declared(desk.engine(), body["name"].get<std::string>()));
  desk.reader().run([fd = std::make_shared<os::Fd>(request->take_fd("definition")),
                     is_guest = submission->is_guest()] { return read_definition(*fd, is_guest); },
                    std::move(finish));
}

}  // namespace brood::daemon
