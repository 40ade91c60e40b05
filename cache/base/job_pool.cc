#include "cache/base/job_pool.h"

#include <algorithm>
#include <system_error>

namespace framefs {

void JobPool::Post(Job job) {
  {
    const MutexLock lock(mutex_);
    if (stopped_) return;
    MakeReady({std::nullopt, std::move(job)});
  }
  WakeOrRun();
}

void JobPool::Post(SerialQueue queue, Job job, Urgency urgency, uint64_t id) {
  {
    const MutexLock lock(mutex_);
    if (stopped_) return;
    Group& group = groups_[queue.group];
    if (!TryStart(group, queue.key)) {
      group.waiting.insert(urgency == Urgency::kFirst ? group.waiting.begin() : group.waiting.end(),
                           {queue, std::move(job), id});
      return;
    }
    MakeReady({queue, std::move(job), id});
  }
  WakeOrRun();
}

void JobPool::LeaveQueue(uint64_t id) {
  {
    const MutexLock lock(mutex_);
    const auto held = queues_by_id_.extract(id);
    if (!held || stopped_) return;
    Finish(held.mapped());
  }
  WakeOrRun();
}

void JobPool::Stop() {
  std::vector<std::thread> threads;
  std::deque<Entry> dropped;
  absl::flat_hash_map<uint64_t, Group> dropped_groups;
  {
    const MutexLock lock(mutex_);
    stopped_ = true;
    threads.swap(threads_);
    dropped.swap(ready_);
    dropped_groups.swap(groups_);
  }
  has_work_.NotifyAll();
  for (std::thread& thread : threads) thread.join();
}

bool JobPool::TryStart(Group& group, uint64_t key) const {
  if (group.busy_keys.size() >= queues_per_group_ || std::ranges::count(group.busy_keys, key) > 0) {
    return false;
  }
  group.busy_keys.push_back(key);
  return true;
}

void JobPool::MakeReady(Entry entry) {
  if (entry.id != 0 && entry.queue) queues_by_id_.emplace(entry.id, *entry.queue);
  ready_.push_back(std::move(entry));
  if (ready_.size() + running_ <= threads_.size() || threads_.size() >= most_threads_) return;
  try {
    threads_.emplace_back([this] { Work(); });
  } catch (const std::system_error&) {
    // The job stays ready for a thread that exists, or else for WakeOrRun.
  }
}

void JobPool::Finish(SerialQueue queue) {
  Group& group = groups_[queue.group];
  std::erase(group.busy_keys, queue.key);
  const auto next = std::ranges::find_if(group.waiting, [&](const Entry& entry) {
    return entry.queue && TryStart(group, entry.queue->key);
  });
  if (next != group.waiting.end()) {
    MakeReady(std::move(*next));
    group.waiting.erase(next);
  } else if (group.busy_keys.empty()) {
    groups_.erase(queue.group);
  }
}

void JobPool::RunNext(MutexLock& lock) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  ++running_;
  Entry entry = std::move(ready_.front());
  ready_.pop_front();
  lock.Unlock();
  try {
    std::exchange(entry.job, nullptr)();
  } catch (const std::exception&) {
    // A job that someone waits for reports this itself; read-ahead may simply fail.
  }
  lock.Lock();
  --running_;
  const bool was_released = entry.id != 0 && queues_by_id_.erase(entry.id) == 0;
  if (entry.queue && !was_released && !stopped_) Finish(*entry.queue);
}

void JobPool::WakeOrRun() {
  MutexLock lock(mutex_);
  while (threads_.empty() && !ready_.empty()) RunNext(lock);
  lock.Unlock();
  has_work_.NotifyOne();
}

void JobPool::Work() {
  MutexLock lock(mutex_);
  while (true) {
    while (!stopped_ && ready_.empty()) has_work_.Wait(lock);
    if (stopped_) return;
    RunNext(lock);
  }
}

}  // namespace framefs
