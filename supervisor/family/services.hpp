// Which services should have a run. What is wanted is worked out afresh from declarations, wishes
// and needs, and compared with what there is.
#pragma once

#include <string>

#include "family/forest.hpp"

namespace brood::family {

// Starts or stops the service if that is due and its turn has come.
void reconcile(Forest& forest, const std::string& name);

// Makes `spec` what the service's next run follows.
Service& define_service(Forest& forest, const JobSpecPtr& spec, const Submission& submission);

// Has the service looked at again, with its parent and children.
void wake_service(Forest& forest, const std::string& name);

Standing standing_of(Forest& forest, const Service& service);

// It has a run that is to be stopped, or is stopping.
bool is_leaving(Forest& forest, const Service& service);

void on_service_run_began(Forest& forest, Node& root);
void on_service_run_ended(Forest& forest, Node& root);

}  // namespace brood::family
