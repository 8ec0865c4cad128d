"""`python -m benchmarks.targets`"""

from benchmarks.targets.no_box import main

if __name__ == "__main__":
    main()
