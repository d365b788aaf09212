"""All that speaks to Dask: the connection, the ordered map over tasks, and files that workers reopen."""
