// What a plugin may ask of its host: the functions of `brood_host`.
#pragma once

#include <brood/plugin.h>

#include "control/json.hpp"
#include "os/state_folder.hpp"

namespace brood::host {

// A process has one plugin. Call once, before any thread starts.
const brood_host& open_services(const os::StateFolder& folder, const std::string& name);

Result<control::Json> call_supervisor(const control::Json& caller, const control::Json& request);

// The folder that this plugin shares with a node's tasks. It goes when the run does.
Result<std::string> make_task_folder(const control::Json& node,
                                     const std::optional<Identity>& identity);

}  // namespace brood::host
