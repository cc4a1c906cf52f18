/* Simulated boards, which take turns in simulated time. */
#pragma once
#include <cstddef>
#include <cstdint>

[[noreturn]] void refuse(const char *why);
void pass(double seconds);
uint32_t board_microseconds();
void port_write(const char *text, size_t length);

/* The program of a board. It never returns. Stations are numbered from 0, and tags from 100. */
void run_board(int number);
