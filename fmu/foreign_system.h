/* What a worker needs of its operating system, in terms that serve Windows and POSIX alike. Paths are in UTF-8. */
#ifndef PF_FOREIGN_SYSTEM_H
#define PF_FOREIGN_SYSTEM_H

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* The exit codes of a worker that has given up on its FMU. plantfit/fmi/foreign/process.py has the same. */
enum { HUNG = 113, BLOATED, CRASHED };

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#define NOGDI
#define NOUSER
#include <windows.h>

#include <io.h>
#include <psapi.h>

#undef near /* a keyword of 16-bit Windows */

#define NO_INPUT "NUL"
#define LONGEST_PATH 32768

static const wchar_t *widened(const char *path) {
    static wchar_t wide[LONGEST_PATH];
    MultiByteToWideChar(CP_UTF8, 0, path, -1, wide, LONGEST_PATH);
    return wide;
}

static void *open_library(const char *path, char *complaint, size_t room) {
    void *library = LoadLibraryExW(widened(path), NULL, LOAD_WITH_ALTERED_SEARCH_PATH);
    if (!library)
        FormatMessageA(FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS, NULL, GetLastError(), 0, complaint,
                       (DWORD)room, NULL);
    return library;
}

static void *symbol_of(void *library, const char *name) { return (void *)GetProcAddress(library, name); }
static void close_library(void *library) { FreeLibrary(library); }
static int open_for_printing(const char *path) { return _wopen(widened(path), O_RDWR | O_APPEND | O_BINARY); }
static void nap(double seconds) { Sleep((DWORD)(1000 * seconds)); }
static void end_process(int code) { TerminateProcess(GetCurrentProcess(), code); }

static double wall_seconds(void) {
    LARGE_INTEGER count, rate;
    QueryPerformanceCounter(&count), QueryPerformanceFrequency(&rate);
    return (double)count.QuadPart / (double)rate.QuadPart;
}

static int64_t resident_bytes(void) {
    PROCESS_MEMORY_COUNTERS counters = {0};
    K32GetProcessMemoryInfo(GetCurrentProcess(), &counters, sizeof counters);
    return (int64_t)counters.WorkingSetSize;
}

static int waits_for_a_core(void) { return 0; }

/* A process id means nothing across Wine. It is the end of the requests that tells of the parent's end. */
static int is_orphan(int64_t parent) { return 0; }
static void end_family(void) { end_process(0); }

/* Neither a dialogue nor a debugger may wait for a user. */
static LONG WINAPI on_crash(EXCEPTION_POINTERS *crash) {
    fflush(NULL);
    end_process(CRASHED);
    return EXCEPTION_EXECUTE_HANDLER;
}

static void prepare_process(void) {
    SetErrorMode(SEM_FAILCRITICALERRORS | SEM_NOGPFAULTERRORBOX | SEM_NOOPENFILEERRORBOX);
    SetUnhandledExceptionFilter(on_crash);
    _setmode(0, O_BINARY), _setmode(1, O_BINARY);
}

/* An FMU with a C runtime of its own takes its streams from the process. Wine ignores the parent's TEMP. */
static void prepare_for_fmu(const char *scratch) {
    const DWORD streams[] = {STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, STD_ERROR_HANDLE};
    for (int i = 0; i < 3; i++) SetStdHandle(streams[i], (HANDLE)_get_osfhandle(i));
    _wputenv_s(L"TEMP", widened(scratch)), _wputenv_s(L"TMP", widened(scratch));
    setvbuf(stdout, NULL, _IONBF, 0);
}

static DWORD WINAPI run_thread(void *function) { return ((void (*)(void))function)(), 0; }
static void start_thread(void (*function)(void)) { CreateThread(NULL, 0, run_thread, (void *)function, 0, NULL); }

#else

#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>

#define NO_INPUT "/dev/null"

static void *open_library(const char *path, char *complaint, size_t room) {
    void *library = dlopen(path, RTLD_LAZY | RTLD_LOCAL);
    if (!library) snprintf(complaint, room, "%s", dlerror());
    return library;
}

static void *symbol_of(void *library, const char *name) { return dlsym(library, name); }
static void close_library(void *library) { dlclose(library); }
static int open_for_printing(const char *path) { return open(path, O_RDWR | O_APPEND); }
static void nap(double seconds) { usleep((unsigned)(1e6 * seconds)); }
static void end_process(int code) { _exit(code); }

static double wall_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Read one of Linux's files about this process. Elsewhere the text stays empty. */
static void read_status(const char *path, char *text, size_t room) {
    const int file = open(path, O_RDONLY);
    const ssize_t length = file < 0 ? 0 : read(file, text, room - 1);
    text[length > 0 ? length : 0] = 0;
    if (file >= 0) close(file);
}

static int64_t resident_bytes(void) {
#ifdef __APPLE__
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_maxrss;
#else
    char text[256];
    long pages = 0;
    read_status("/proc/self/statm", text, sizeof text);
    sscanf(text, "%*d %ld", &pages);
    return (int64_t)pages * sysconf(_SC_PAGESIZE);
#endif
}

/* Whether the first thread is ready to run, so that only the time that it gets on a core should count. */
static int waits_for_a_core(void) {
    char text[1024];
    read_status("/proc/self/stat", text, sizeof text);
    const char *state = strrchr(text, ')');
    return state && !strncmp(state, ") R", 3);
}

static int is_orphan(int64_t parent) { return getppid() != parent; }

/* End the worker, and whatever the FMU has started. The parent gave them a group of their own. */
static void end_family(void) {
    if (getpgrp() == getpid()) kill(0, SIGKILL);
    end_process(0);
}

static void prepare_process(void) { setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}); }

static void prepare_for_fmu(const char *scratch) {
    setenv("TMPDIR", scratch, 1);
    setvbuf(stdout, NULL, _IOLBF, BUFSIZ); /* what it prints before a crash may tell the cause */
}

static void *run_thread(void *function) { return ((void (*)(void))function)(), NULL; }
static void start_thread(void (*function)(void)) { pthread_create(&(pthread_t){0}, NULL, run_thread, (void *)function); }

#endif

#endif
