// Where things are in a state folder, and the lock that lets one supervisor own it.
#pragma once

#include <string>
#include <utility>

#include "model/account.hpp"
#include "model/ids.hpp"
#include "os/fd.hpp"

namespace brood::os {

constexpr const char* system_config_folder = "/etc/brood";
constexpr const char* system_state_folder = "/var/lib/brood";
constexpr const char* system_socket_folder = "/run/brood";

class StateFolder {
 public:
  explicit StateFolder(std::string path) : path_(std::move(path)) {}

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] std::string database() const { return path_ + "/state.db"; }
  [[nodiscard]] std::string sockets() const {
    return path_ == system_state_folder ? system_socket_folder : path_;
  }
  [[nodiscard]] std::string control_socket() const { return sockets() + "/control.sock"; }
  [[nodiscard]] std::string records_socket() const { return sockets() + "/records.sock"; }
  [[nodiscard]] std::string temp() const { return path_ + "/tmp"; }
  [[nodiscard]] std::string of_plugin(const std::string& name) const {
    return path_ + "/plugins/" + name;
  }
  [[nodiscard]] std::string quarantine_of(const std::string& plugin) const {
    return of_plugin(plugin) + "/.quarantine";
  }
  [[nodiscard]] std::string cores() const { return path_ + "/cores"; }
  [[nodiscard]] std::string supervisor_log() const { return path_ + "/supervisor.log"; }
  [[nodiscard]] std::string keepers() const { return path_ + "/keepers"; }
  [[nodiscard]] std::string keeper_socket(TaskKey task) const { return of(task, ".sock"); }
  [[nodiscard]] std::string keeper_result(TaskKey task) const { return of(task, ".result"); }
  [[nodiscard]] std::string keeper_files(TaskKey task) const { return of(task, ".files"); }

  // Makes what is missing, private to its owner, and returns the folder under its real path.
  [[nodiscard]] Result<StateFolder> prepare() const;

  // Lets other users reach what is theirs in it. They can list nothing, and every other file is
  // private.
  [[nodiscard]] Result<> open_to_others() const;

  // Makes a folder for that user below `parent`, which is within this one.
  [[nodiscard]] Result<std::string> make_users_folder(
      const std::string& parent, const std::optional<Identity>& identity) const;

  // Whether this process has the rights of its owner, as opposed to being a guest.
  [[nodiscard]] bool is_ours() const;

  // The lock is held for as long as the descriptor or a copy of it is open. An empty descriptor
  // means that someone else has it.
  [[nodiscard]] Result<Fd> try_lock() const;
  [[nodiscard]] bool is_locked() const;

 private:
  [[nodiscard]] std::string lock_file() const { return path_ + "/supervisor.lock"; }
  [[nodiscard]] std::string of(TaskKey task, const char* suffix) const {
    return keepers() + "/" + to_string(task) + suffix;
  }

  std::string path_;
};

}  // namespace brood::os
