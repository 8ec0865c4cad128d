"""`python -m benchmarks.ssm`"""

from threadpoolctl import threadpool_limits

from benchmarks.ssm.figures import main

if __name__ == "__main__":
    with threadpool_limits(1):
        main()
