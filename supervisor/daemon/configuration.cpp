#include "daemon/configuration.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/fields.hpp"
#include "config/definition.hpp"
#include "config/env_check.hpp"
#include "config/plugins.hpp"
#include "daemon/report.hpp"
#include "os/accounts.hpp"
#include "os/clock.hpp"
#include "os/spawn.hpp"

namespace brood::daemon {
namespace {

using control::Json;

struct PackedCatalog {
  Submission submission;
  std::vector<std::string> definitions;
  std::vector<QueueRules> queues;
  std::vector<UserRules> users;
  std::vector<PluginUse> plugins;

  static void fields(auto& self, auto&& field) {
    field(1, self.submission);
    field(2, self.definitions);
    field(3, self.queues);
    field(4, self.users);
    field(5, self.plugins);
  }
};

Json describe_job(const JobSpec& job) {
  Json params = Json::array();
  for (const Param& param : job.params) {
    params.push_back({{"name", param.name},
                      {"type", name_of(param.type)},
                      {"default", param.fallback ? Json(*param.fallback) : Json()},
                      {"description", param.description}});
  }
  return {
      {"name", job.root->name}, {"description", job.description}, {"params", std::move(params)}};
}

void apply(Desk& desk, const RequestPtr& request, Catalog catalog, bool dry_run) {
  const std::vector<family::Alteration> alterations = desk.engine().compare(catalog);
  Json changes = Json::array();
  for (const family::Alteration& alteration : alterations) {
    changes.push_back({{"name", alteration.name},
                       {"kind", name_of(alteration.subject)},
                       {"change", name_of(alteration.action)}});
  }
  if (dry_run) return desk.server().answer(*request, Json{{"changes", changes}});
  report(fmt::format("reloaded {}: {}", catalog.submission.file,
                     counted(alterations.size(), "change")));
  desk.engine().note_deed(os::now(), desk.engine().journal_mark(),
                          {request ? request->caller().account.name : "", "reload", "supervisor"});
  desk.runtime().declare(std::move(catalog));
  if (!request) return;
  desk.answer_when(
      request,
      [&desk, alterations]() -> std::optional<Result<>> {
        const bool is_stopping =
            std::ranges::any_of(alterations, [&](const family::Alteration& alteration) {
              return desk.engine()
                  .find_service(alteration.name)
                  .value_or(family::ServiceStatus{})
                  .is_leaving;
            });
        return is_stopping ? std::nullopt : std::optional(Result<>());
      },
      Json{{"changes", changes}});
}

}  // namespace

Result<Catalog> load_catalog(const std::string& path, bool shared, bool may_be_blank) {
  Catalog catalog;
  catalog.submission.environment =
      SharedText(shared ? pack_environment(config::clean_environment()) : os::own_environment());
  catalog.submission.submitter = os::own_account();
  catalog.submission.shared = shared;
  if (shared) catalog.submission.umask = S_IWGRP | S_IWOTH;
  config::Diagnostics diagnostics;
  const auto config = config::load_and_check(
      path, unpack_environment(catalog.submission.environment.view()), diagnostics);
  if (!config) return fail(std::string(trim(diagnostics.render(false))));
  if (config->is_blank && !may_be_blank)
    return fail(
        path +
        " is empty, as if it were being written; to remove everything, write `services: {}`");
  catalog.submission.file = config->file;
  catalog.specs = config->all();
  catalog.queues = config->queues;
  catalog.users = config->users;
  catalog.plugins = config->plugins;
  return catalog;
}

std::string pack_catalog(const Catalog& catalog) {
  PackedCatalog packed{catalog.submission, {}, catalog.queues, catalog.users, catalog.plugins};
  for (const JobSpecPtr& spec : catalog.specs) packed.definitions.push_back(spec->definition);
  return fields::encode(packed);
}

Result<Catalog> unpack_catalog(std::string_view packed) {
  PackedCatalog unpacked;
  if (!fields::decode(packed, unpacked))
    return fail("the configuration that was handed over is garbled");
  Catalog catalog{{}, unpacked.submission, unpacked.queues, unpacked.users, unpacked.plugins};
  // The shipped ones have been upgraded too.
  for (PluginUse& plugin : catalog.plugins) {
    const PluginUse* shipped =
        plugin.path.empty() ? config::find_plugin(config::shipped_plugins(), plugin.name) : nullptr;
    if (shipped != nullptr) plugin.manifest = shipped->manifest;
  }
  for (const std::string& definition : unpacked.definitions) {
    auto spec = config::parse_definition(definition);
    if (!spec) return fail(spec.error());
    catalog.specs.push_back(std::move(*spec));
  }
  return catalog;
}

Json describe_declared(const Catalog* catalog) {
  Json answer{{"has_file", catalog != nullptr}, {"jobs", Json::array()}};
  if (catalog == nullptr) return answer;
  for (const JobSpecPtr& spec : catalog->specs) {
    if (!spec->is_service()) answer["jobs"].push_back(describe_job(*spec));
  }
  return answer;
}

void reload(Desk& desk, const RequestPtr& request) {
  const bool dry_run = request && request->body().value("dry_run", false);
  const auto refuse = [&desk, request](const std::string& why) {
    const std::string message = "nothing was reloaded:\n" + why;
    request ? desk.server().refuse(*request, message) : report(message);
  };
  const Catalog* current = desk.engine().catalog();
  if (current == nullptr)
    return refuse("this supervisor only serves a `brood run`, and has no file");
  desk.reader().run(
      [path = current->submission.file, shared = current->submission.shared,
       was_blank = current->specs.empty()] { return load_catalog(path, shared, was_blank); },
      [&desk, request, dry_run, refuse](Result<Catalog> catalog) {
        if (!catalog) return refuse(catalog.error().message);
        if (desk.engine().is_shutting_down()) return refuse("the supervisor is shutting down");
        if (desk.runtime().recorder().is_failing()) return refuse("the store cannot be written");
        apply(desk, request, std::move(*catalog), dry_run);
      });
}

}  // namespace brood::daemon
