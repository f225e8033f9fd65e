#include "keeper/setup.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "model/env_file.hpp"
#include "os/credentials.hpp"
#include "os/files.hpp"

namespace brood::keeper {
namespace {

Result<> load_env_file(const std::string& path, Environment& environment,
                       std::vector<std::string>* assigned) {
  // Without O_NONBLOCK a named pipe would hang the keeper, and its time-out with it.
  const auto fd = os::open_file(path, O_RDONLY | O_NONBLOCK);
  if (!fd) return fail(fd.error());
  const auto bytes = os::read_all(fd->get(), max_env_file_bytes, path);
  if (!bytes) return fail(bytes.error());
  return apply_env_file(path, *bytes, environment, assigned);
}

Result<os::Fd> open_input_file(const std::string& path, Command& command) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) return os::system_failure("cannot open", path);
  if (S_ISDIR(status.st_mode)) return os::system_failure("cannot read", path, EISDIR);
  if (!S_ISFIFO(status.st_mode)) return os::open_file(path, O_RDONLY);
  // Opening a named pipe waits for its writer. That wait belongs to the task, which can be stopped.
  command.argv.insert(command.argv.begin(), {"/bin/sh", "-c", R"(exec "$@" <"$0")", path});
  return os::Fd();
}

}  // namespace

Result<std::string> Setup::write_text_file(const EnvRule& rule) const {
  const auto folder = folder_.make_users_folder(folder_.keeper_files(task_), identity_);
  if (!folder) return fail(folder.error());
  const std::string path = os::resolve(*folder, rule.name);
  return os::as_user(identity_, [&] {
    return os::open_file(path, O_WRONLY | O_CREAT | O_TRUNC, S_IRUSR | S_IWUSR)
        .and_then([&](const os::Fd& fd) { return os::write_all(fd.get(), rule.value); })
        .map([&] { return std::string(path); });
  });
}

Result<> Setup::apply(const EnvRule& rule, Environment& environment,
                      std::vector<std::string>* loaded_names) const {
  const auto assign = [&](const char* key, Result<std::string> value) -> Result<> {
    if (!value) return fail(key + rule.name, value.error());
    environment.insert_or_assign(rule.name, std::move(*value));
    return {};
  };
  switch (rule.kind) {
    case EnvRule::Kind::set:
      return assign("env.", rule.value);
    case EnvRule::Kind::expand:
      return assign("env.", expand(rule.value, environment));
    case EnvRule::Kind::text_file:
      return assign("files.", write_text_file(rule));
    case EnvRule::Kind::load:
      if (auto loaded = os::as_user(
              identity_, [&] { return load_env_file(rule.value, environment, loaded_names); });
          !loaded) {
        return fail("env_file", loaded.error());
      }
      break;
    case EnvRule::Kind::unset:
      environment.erase(rule.name);
      break;
  }
  return {};
}

Environment Setup::base_environment(const Launch& launch) const {
  Environment environment = unpack_environment(launch.base_environment.view());
  environment["PWD"] = launch.dir;
  environment["BROOD_STATE_DIR"] = folder_.path();
  if (identity_) {
    environment["HOME"] = identity_->home;
    environment["USER"] = environment["LOGNAME"] = identity_->name;
  }
  return environment;
}

Result<std::vector<EnvRule>> Setup::work_out_rules(const Launch& launch) const {
  Environment environment = base_environment(launch);
  std::vector<EnvRule> rules;
  for (const EnvRule& rule : launch.environment) {
    std::vector<std::string> names;
    if (rule.kind == EnvRule::Kind::expand) names.push_back(rule.name);
    if (rule.kind != EnvRule::Kind::expand && rule.kind != EnvRule::Kind::load)
      rules.push_back(rule);
    if (rule.kind == EnvRule::Kind::text_file) continue;
    if (auto done = apply(rule, environment, &names); !done) return fail(done.error());
    for (const std::string& name : names)
      rules.push_back({EnvRule::Kind::set, name, environment[name]});
  }
  return rules;
}

Result<Environment> Setup::build_environment(const Launch& launch,
                                             const std::string& temp_folder) const {
  Environment environment = base_environment(launch);
  if (!temp_folder.empty()) environment["TMPDIR"] = temp_folder;
  for (const EnvRule& rule : launch.environment) {
    if (auto done = apply(rule, environment); !done) return fail(done.error());
  }
  return environment;
}

Result<os::Fd> Setup::open_input(const Input& input, Command& command) const {
  Result<os::Fd> fd;
  if (input.kind == Input::Kind::text) fd = os::memory_file(input.value);
  if (input.kind == Input::Kind::file)
    fd = os::as_user(identity_, [&] { return open_input_file(input.value, command); });
  if (!fd) return fail("stdin", fd.error());
  return fd;
}

}  // namespace brood::keeper
