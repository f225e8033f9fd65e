// What the hooks `admit`, `prepare` and `route` are told, and what their answers change.
#pragma once

#include "base/result.hpp"
#include "control/json.hpp"
#include "model/host.hpp"
#include "model/record.hpp"

namespace brood::daemon {

// `folder` is the state folder.
control::Json admit_input(const JobRecord& job, const NodeRecord& root, const std::string& folder,
                          const std::string& plugin);
control::Json prepare_input(const JobRecord& job, const NodeRecord& node, const std::string& folder,
                            const Launch& launch, const std::optional<Identity>& identity);
control::Json route_input(const JobRecord& job, const NodeRecord& node, const std::string& folder,
                          const Host& host, const Launch& launch,
                          const std::optional<Identity>& identity);

// Each fails, in the plugin's name, if that refused, gave no answer or gave a malformed one.
Result<> use_admit_answer(const std::string& plugin, const Result<control::Json>& answer,
                          Preferences& preferences);
Result<> use_prepare_answer(const std::string& plugin, const Result<control::Json>& answer,
                            Launch& launch);
Result<> use_route_answer(const std::string& plugin, const Result<control::Json>& answer,
                          Launch& launch);

}  // namespace brood::daemon
