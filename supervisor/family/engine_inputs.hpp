// What every input does around its own change. For the files of Engine only.
#pragma once

#include "family/engine.hpp"
#include "family/forest.hpp"

namespace brood::family {

template <typename Change>
void Engine::apply(Now now, NodeId id, Change change) {
  forest_->set_time(now);
  Node* node = forest_->find(id);
  if (node == nullptr || node->is_done() || node->progress.suspended || node->family->shelved)
    return;
  change(*node);
  settle();
}

template <typename Change>
void Engine::apply(Now now, TaskKey task, Change change) {
  apply(now, task.node, [&](Node& node) {
    if (node.has_task() && node.task() == task) change(node);
  });
}

template <typename Change>
void Engine::apply(Now now, const std::string& service, Change change) {
  forest_->set_time(now);
  if (Service* found = forest_->roster().find(service); found != nullptr && found->spec)
    change(*found);
  settle();
}

}  // namespace brood::family
