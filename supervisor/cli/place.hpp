// Which file, state folder and supervisor a command means.
#pragma once

#include <string>

#include "cli/options.hpp"
#include "config/config.hpp"
#include "control/client.hpp"

namespace brood::cli {

// As the user named it. It need not exist.
std::string config_path(const Options& options);

// Prints the file's errors, if it has any, and then fails with an empty message.
Result<config::Config> load_config(const Options& options, config::Diagnostics& diagnostics);

// The same, with the variables of every job and service checked too.
Result<config::Config> load_whole_config(const Options& options, config::Diagnostics& diagnostics);

// "2 services and 1 job".
std::string describe_contents(const config::Config& config);

// Fails if there is none.
Result<control::Client> connect_to_supervisor(const Options& options);
Result<control::Json> ask_supervisor(const Options& options, const control::Json& request);

// The one named, else .brood beside the file, else (with no file) the user's own.
Result<os::StateFolder> find_state_folder(const Options& options);
bool is_users_own_folder(const Options& options);

// The same for a query, which with no file turns to the system's first, and says where it reads.
Result<os::StateFolder> find_records_folder(const Options& options);

// Those of the file, if there is one and it is valid.
std::vector<PluginUse> named_plugins(const Options& options);

// What tasks will start from.
Environment base_environment(const Options& options);

// Such a command may not start the folder's supervisor, whose keepers would end with the task.
bool is_inside_task_of(const os::StateFolder& folder);

// If there is none, one is started; or, from inside one of its tasks, the next is waited for.
Result<control::Client> get_supervisor(const os::StateFolder& folder);

}  // namespace brood::cli
