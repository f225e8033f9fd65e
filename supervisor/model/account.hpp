// Who asks for work, who it runs as, and what each may do.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "model/limits.hpp"
#include "model/tuning.hpp"

namespace brood {

using UserId = std::uint32_t;
using GroupId = std::uint32_t;

// A caller, as the kernel names it.
struct Account {
  UserId uid = 0;
  GroupId gid = 0;
  std::string name{};  // The number, if it has no name.

  static void fields(auto& self, auto&& field) {
    field(1, self.uid);
    field(2, self.gid);
    field(3, self.name);
  }
};

// Who a task is to run as, before the names have been looked up.
struct Persona {
  std::string user;  // Empty for the submitter.
  std::string group;
  Account submitter;
  bool restricted = false;  // It gets nothing that the submitter could not have by itself.

  static void fields(auto& self, auto&& field) {
    field(1, self.user);
    field(2, self.group);
    field(3, self.submitter);
    field(4, self.restricted);
  }
};

// And after.
struct Identity {
  UserId uid = 0;
  GroupId gid = 0;
  std::vector<GroupId> groups{};
  std::string name{};
  std::string home{};
  bool restricted = false;

  static void fields(auto& self, auto&& field) {
    field(1, self.uid);
    field(2, self.gid);
    field(3, self.groups);
    field(4, self.name);
    field(5, self.home);
    field(6, self.restricted);
  }
};

// A priority and limits: what a job asks for, is given by default, or may have at most.
struct Demand {
  std::optional<Priority> priority{};
  Limits limits{};

  friend bool operator==(const Demand&, const Demand&) = default;

  static void fields(auto& self, auto&& field) {
    field(1, self.priority);
    field(2, self.limits);
  }
};

// An entry of `users`.
struct UserRules {
  std::string name;  // Or a number, or "*" for all others.
  bool has_queues = false;
  std::vector<std::string> queues;
  std::vector<std::string> charges;  // The first is the default.
  bool is_operator = false;
  Demand most;
  std::uint32_t max_jobs = 1000;
  std::uint32_t max_tasks = 1000;

  friend bool operator==(const UserRules&, const UserRules&) = default;

  static void fields(auto& self, auto&& field) {
    field(1, self.queues);
    field(2, self.charges);
    field(3, self.is_operator);
    field(4, self.most);
    field(5, self.max_jobs);
    field(6, self.max_tasks);
    field(7, self.name);
    field(8, self.has_queues);
  }
};

}  // namespace brood
