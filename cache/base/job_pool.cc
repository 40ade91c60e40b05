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

bool JobPool::RunInTurn(SerialQueue queue, absl::FunctionRef<void()> job) {
  MutexLock lock(mutex_);
  if (stopped_) return false;
  bool has_turn = TryStart(groups_[queue.group], queue.key);
  if (!has_turn) groups_[queue.group].waiting.push_front({.queue = queue, .has_turn = &has_turn});
  while (!has_turn && !stopped_) {
    // Every thread of the pool may be waiting here, so the job whose turn it is may have none.
    const auto ready = std::ranges::find_if(ready_, [&](const Entry& entry) {
      return entry.queue && entry.queue->group == queue.group;
    });
    if (ready != ready_.end()) {
      Run(ready, lock);
      has_work_.NotifyOne();  // for the job that has got the queue after it
    } else {
      turn_passed_.Wait(lock);
    }
  }
  if (stopped_) return false;
  lock.Unlock();
  job();
  lock.Lock();
  if (!stopped_) Finish(queue);
  const bool has_ready = !ready_.empty();
  lock.Unlock();
  if (has_ready) WakeOrRun();
  return true;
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
  turn_passed_.NotifyAll();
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
  turn_passed_.NotifyAll();
  if (entry.has_turn != nullptr) {
    *entry.has_turn = true;
    return;
  }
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

void JobPool::Run(const std::deque<Entry>::iterator& ready,
                  MutexLock& lock) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  ++running_;
  Entry entry = std::move(*ready);
  ready_.erase(ready);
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
  while (threads_.empty() && !ready_.empty()) Run(ready_.begin(), lock);
  lock.Unlock();
  has_work_.NotifyOne();
}

void JobPool::Work() {
  MutexLock lock(mutex_);
  while (true) {
    while (!stopped_ && ready_.empty()) has_work_.Wait(lock);
    if (stopped_) return;
    Run(ready_.begin(), lock);
  }
}

}  // namespace framefs
