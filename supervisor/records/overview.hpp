// What is going on now: the live families, and the queues.
#pragma once

#include "control/json.hpp"
#include "records/records.hpp"

namespace brood::records {

// Of each queue, only the first `most_queued` jobs are read, however many there are.
Result<control::Json> describe_families(Records& records, bool with_idle,
                                        std::optional<std::int64_t> most_queued);
Result<control::Json> describe_queues(Records& records, std::optional<std::int64_t> most_queued);

// Holding a queue changes no job's record, so that is added to the reason here.
void explain_queueing(control::NodeView& node, std::span<const QueueRecord> queues);

}  // namespace brood::records
