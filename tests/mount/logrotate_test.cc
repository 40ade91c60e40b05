// Queries and followers against a real logrotate. FRAMEFS_CHURN_SECONDS makes a longer run.
#include "tests/mount/mount_test.h"

namespace framefs::test {
namespace {

// One process writes numbered records, and another rotates them. The files that are there in the
// end tell which records logrotate has kept. It does so again and again, each time in a new folder.
constexpr char kRotateWhileAsking[] = R"py(
import collections, glob, gzip, multiprocessing, shutil
seconds, settings = int(os.environ['SECONDS_TO_RUN']), os.environ['SETTINGS'].split(',')
find = ['framefs', 'find', '-o', 'index_dir=idx']
def numbers(text): return collections.Counter(json.loads(line)['n'] for line in text.split(b'\n')[:-1])
def record(n): return b'{"ts":%d,"n":%d,"pad":"%s"}\n' % (1767607200 + n // 50, n, b'p' * (n % 300))

def write(log, written, stop):
    # On a slow machine, each query would otherwise have more to read than the one before it.
    while not stop.is_set() and written.value < 60000:
        try: fd = os.open(log, os.O_WRONLY | os.O_APPEND)
        except FileNotFoundError: continue
        for _ in range(random.choice([1, 5, 200])):
            os.write(fd, record(written.value))
            written.value += 1
        os.close(fd)
        time.sleep(random.random() / 100)

def rotate(log, stop):
    open('rotate.conf', 'w').write('\n'.join([os.path.abspath(log) + ' {', 'rotate 60', *settings, '}\n']))
    for _ in range(50):
        if stop.wait(random.choice([0, 0.02, 0.1, 0.5])): break
        subprocess.run(['logrotate', '-f', '-s', 'state', 'rotate.conf'], stderr=subprocess.DEVNULL)

def check(who, printed, due):
    twice, missing = [n for n, count in printed.items() if count > 1], sorted(set(due) - set(printed))
    assert not twice, f'{who} printed {len(twice)} records twice, from {twice[0]} on'
    assert not missing, f'{who} missed {len(missing)} records, from {missing[0]} on'

def follow(path, output):
    return subprocess.Popen([*find, '-f', path, 'n>=0'], stdout=open(output, 'wb'), stderr=open('said', 'ab'))

def wait_for(output, due):
    deadline = time.time() + 60
    while not due <= set(numbers(open(output, 'rb').read())) and time.time() < deadline: time.sleep(0.05)

def episode(name):
    folder, log = f'src/{name}', f'src/{name}/app.log'
    os.mkdir(folder)
    open(log, 'wb').write(record(0))
    followers = {'of_log': follow(log, 'of_log')}
    written, stop = multiprocessing.Value('q', 1, lock=False), multiprocessing.Event()
    try:
        wait_for('of_log', {0})
        others = [multiprocessing.Process(target=write, args=(log, written, stop)),
                  multiprocessing.Process(target=rotate, args=(log, stop))]
        for other in others: other.start()
        answers, end = [], time.time() + min(seconds, 5)
        while time.time() < end or len(answers) < 8 or not glob.glob(folder + '/app.log?*'):
            if len(answers) == 4: followers['of_folder'] = follow(folder, 'of_folder')
            term, before = f'n>=-{len(answers)}', written.value
            command = [*find, folder, term] if len(answers) % 2 else ['cat', f'mnt/{name}/@/find/{term}.jsonl']
            answers.append((before, subprocess.run(command, capture_output=True)))
        stop.set()
        for other in others: other.join()
        kept = set()
        for path in glob.glob(folder + '/*'):
            text = (gzip.open if path.endswith('.gz') else open)(path, 'rb').read()
            kept |= set(numbers(text))
        for output in followers: wait_for(output, kept)
        time.sleep(1)  # A record that they are about to print again shows by then.
    finally:
        stop.set()
        ended = [follower.poll() for follower in followers.values()]
        for follower in followers.values(): follower.terminate(); follower.wait()
    printed = {output: numbers(open(output, 'rb').read()) for output in followers}
    # A follower may have seen lines between an empty copy and the truncation, and rightly says so.
    saw_lost_lines = any(set(records) - kept for records in printed.values())
    said = [line for line in open('said') if not (saw_lost_lines and 'no copy in sight' in line)]
    os.remove('said')
    assert ended == [None, None] and not said, said
    for output, records in printed.items(): check(output, records, kept)
    for before, answer in answers:
        if answer.returncode == 0: check(answer.args, numbers(answer.stdout), [n for n in kept if n < before])
        else: assert answer.stderr, answer
    totals.update(queries=len(answers), errors=sum(answer.returncode != 0 for _, answer in answers),
                  records=len(kept), rotations=len(os.listdir(folder)) - 1)
    shutil.rmtree(folder)

totals, finish = collections.Counter(), time.time() + seconds
for name in range(100000):
    episode(name)
    if time.time() > finish: break
assert totals['errors'] < totals['queries'] / 2, totals
print(dict(totals))
)py";

// Label: threads
class DifferentialWithLogrotate : public MountTest,
                                  public testing::WithParamInterface<const char*> {};

INSTANTIATE_TEST_SUITE_P(Settings, DifferentialWithLogrotate,
                         testing::Values("create", "create,compress",
                                         "create,compress,delaycompress", "copytruncate",
                                         "copytruncate,compress",
                                         "create,compress,dateext,dateformat -%s"),
                         [](const auto& row) { return std::to_string(row.index); });

TEST_P(DifferentialWithLogrotate, EachKeptRecordIsPrintedOnceOrTheQueryFails) {
  Mount();
  std::cout << GetParam() << ": "
            << Python(kRotateWhileAsking,
                      absl::StrCat("PATH=$PATH:/usr/sbin SECONDS_TO_RUN=", ChurnSeconds(2),
                                   " SETTINGS='", GetParam(), "' "));
}

}  // namespace
}  // namespace framefs::test
