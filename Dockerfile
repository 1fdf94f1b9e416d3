FROM python:3.11.14-slim-bookworm

RUN useradd --create-home --uid 10001 forecasting \
    && install -d -o forecasting /data/home /data/airflow /data/cache

COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt '/src[airflow,celery,s3,sftp,web]' \
    && install -D -m 644 /src/dags/forecasting_dags.py /opt/dags/forecasting_dags.py \
    && rm -r /src

USER forecasting
WORKDIR /data/home
ENV FORECASTING_HOME=/data/home \
    AIRFLOW_HOME=/data/airflow \
    AIRFLOW__CORE__DAGS_FOLDER=/opt/dags \
    NUMBA_CACHE_DIR=/data/cache

CMD ["forecasting", "status"]
