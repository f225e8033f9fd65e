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
  // Services run as root, unless they say otherwise. And a `ready` pattern can take hours to read.
  if (const auto service = text && is_guest ? config::find_service_in(*text) : std::nullopt)
    return fail(printable(*service) + " is a service, and only root may declare one here");
  auto spec = text ? config::parse_definition(*text) : fail(text.error());
  if (spec && (*spec)->is_service())
    return fail("expected the definition of a job, not of a service");
  return spec;
}

Result<> check_guests_needs(const family::Engine& engine, const JobSpec& job) {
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
