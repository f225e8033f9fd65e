// Takes in new jobs: each is stored first, and only then given to the engine. Those that come
// together share a commit.
#pragma once

#include <map>

#include "daemon/recorder.hpp"

namespace brood::daemon {

class Intake {
 public:
  using Done = std::function<void(Result<NodeId>)>;

  Intake(family::Engine& engine, Recorder& recorder, std::function<void(const Changes&)> stored)
      : engine_(engine), recorder_(recorder), stored_(std::move(stored)) {}

  void submit(JobSpecPtr spec, Submission submission, Done done);

  Result<> check_room(const JobSpec& spec, const Submission& submission, std::size_t nodes = 1);

 private:
  struct Batch {
    Changes changes;  // A job and a node for each.
    std::vector<Done> callers;
  };

  void commit();
  void take_on(Batch& batch, const Result<>& stored);

  family::Engine& engine_;
  Recorder& recorder_;
  std::function<void(const Changes&)> stored_;
  Batch waiting_;
  bool committing_ = false;
  std::map<UserId, family::Tenancy> on_the_way_;
  SharedText last_environment_;
};

}  // namespace brood::daemon
