"""`python -m benchmarks.service`"""

from benchmarks.service.load import main

if __name__ == "__main__":
    main()
