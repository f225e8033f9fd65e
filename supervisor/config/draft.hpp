// A job, a step or the defaults, while its keys are being read.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "config/value.hpp"
#include "model/spec.hpp"

namespace brood::config {

// The name of a step, job or service, which can be looked up only when all of them have been read.
struct Reference {
  std::string name;
  Mark mark;
};

struct Draft {
  Spec spec;
  Mark mark;
  std::size_t depth = 1;
  bool has_for_each = false;
  std::vector<Mark> rule_marks;  // One for each of `spec.environment`.
  std::vector<Reference> needs;
  std::vector<Reference> awaited;
  JobSpec* job = nullptr;  // Where the keys that only a job or the defaults have go.

  std::shared_ptr<ServiceRules> service;  // Set for a service.
  Handler* handler = nullptr;

  // Settings are shared with the parent until a key changes one.
  Settings& own_settings() {
    if (!own_settings_) {
      own_settings_ = std::make_shared<Settings>(*spec.settings);
      spec.settings = own_settings_;
    }
    return *own_settings_;
  }

  void add_rule(EnvRule rule, Mark where) {
    spec.environment.push_back(std::move(rule));
    rule_marks.push_back(where);
  }

 private:
  std::shared_ptr<Settings> own_settings_;
};

// The map of `ready` or `health`.
struct ProbeDraft {
  const Settings* settings = nullptr;
  Probe probe;
  int kinds = 0;
  std::optional<Duration> every;
  std::optional<Duration> timeout;
  std::optional<std::uint32_t> failures;
};

}  // namespace brood::config
