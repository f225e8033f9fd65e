// Every command of `brood`.
#pragma once

#include "cli/options.hpp"

namespace brood::cli {

Result<int> run_command(const Options& options);

Result<int> submit_command(const Options& options);
Result<int> rerun_command(const Options& options);
Result<int> wait_command(const Options& options);

Result<int> up_command(const Options& options);
Result<int> down_command(const Options& options);
Result<int> reload_command(const Options& options);
Result<int> upgrade_command(const Options& options);
Result<int> doctor_command(const Options& options);

Result<int> steer_command(const Options& options);
Result<int> signal_command(const Options& options);
Result<int> scale_command(const Options& options);

Result<int> queue_command(const Options& options);

Result<int> check_command(const Options& options);
Result<int> init_command(const Options& options);
Result<int> schema_command(const Options& options);
Result<int> graph_command(const Options& options);
Result<int> plugins_command(const Options& options);
Result<int> plugin_command(const Options& options);

// One of those in inside/, from wherever it is called.
Result<int> task_command(Action action, Options options);

// For a command line that `brood` itself cannot make sense of.
std::optional<Invocation> as_plugin_command(std::vector<std::string> arguments, bool is_built_in);

// For `brood --host`, and for what comes from another host.
std::optional<Invocation> as_command_between_hosts(const std::vector<std::string>& arguments);

Result<int> complete_command(const Options& options);
Result<int> manual_command(const Options& options);

Result<int> ps_command(const Options& options);
Result<int> show_command(const Options& options);
Result<int> history_command(const Options& options);
Result<int> journal_command(const Options& options);
Result<int> logs_command(const Options& options);
Result<int> get_command(const Options& options);
Result<int> dump_command(const Options& options);
Result<int> top_command(const Options& options);

}  // namespace brood::cli
